// The percentile and least-squares estimators: order statistics against their plotting positions.
#pragma once

#include "expofit/data/sample.hpp"

namespace expofit {

Estimate least_squares(Context& context, const Request& request, const Sample& sample);

} // namespace expofit
