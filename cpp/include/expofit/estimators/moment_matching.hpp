// The method of moments and of L-moments: as many equations as unknowns.
#pragma once

#include "expofit/data/sample.hpp"

namespace expofit {

Estimate match_moments(Context& context, const Request& request, const Sample& sample);

} // namespace expofit
