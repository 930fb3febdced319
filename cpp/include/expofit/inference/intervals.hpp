// Likelihood intervals: the values at which the signed root of the likelihood ratio is critical.
#pragma once

#include "expofit/data/reading.hpp"
#include "expofit/inference/critical_values.hpp"

namespace expofit {

struct IntervalRequest {
    Target target;
    double z;          // the normal quantile of each bound's level
    bool lower, upper; // the bounds wanted; the other is NaN
    // Null for the plain profile, which takes the root to be normal and `fitted` to be the maximum.
    CriticalValues* calibration;
};

// `at` is as for Quantity. An end is infinite, or 0, where the data do not bound it.
Range likelihood_interval(Context& context, const Request& request, const Input& input,
                          const Sample& sample, const Params& fitted, const IntervalRequest& wanted,
                          double at);

} // namespace expofit
