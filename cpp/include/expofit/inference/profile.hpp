// Profile-likelihood intervals: the values at which the best log-likelihood has dropped by z^2 / 2.
#pragma once

#include "expofit/data/sample.hpp"
#include "expofit/solve/roots.hpp"

namespace expofit {

// `params` is the maximum-likelihood estimate, and z the normal quantile of the level. `at` is the
// probability of a quantile, or the time of a survival probability; `estimate` is that time, or the
// logarithm of that probability, under the fit. Times are measured from the known location.
Range profile_interval(Context& context, const Request& request, const Sample& sample,
                       const Params& params, double z, Target target, double at, double estimate);

} // namespace expofit
