// The tail-weighted least squares of Haselsteiner and Thoben (2020), for the exponentiated Weibull.
#pragma once

#include "expofit/data/sample.hpp"

namespace expofit {

// At each power, log x is regressed on the standard quantiles with weights x^2. The power minimises
// the sum of x^2 (x - its fitted quantile)^2.
Estimate tail_regression(Context& context, const Request& request, const Sample& sample);

} // namespace expofit
