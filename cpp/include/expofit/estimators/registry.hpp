// One row for each method.
#pragma once

#include "expofit/data/reading.hpp"

namespace expofit {

// The estimate for one sample, or the reason why there is none.
Estimate estimate(Context& context, Request request, const Input& input);

} // namespace expofit
