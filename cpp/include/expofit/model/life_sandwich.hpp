#pragma once

#include "expofit/inference/sandwich.hpp"
#include "expofit/model/life_likelihood.hpp"

namespace expofit {

// At the estimate. It has the products of the units' scores if they have weights.
Sandwich life_sandwich(Context& context, const Request& request, const Input& input,
                       const LifeLikelihood& likelihood, const Place& at);

} // namespace expofit
