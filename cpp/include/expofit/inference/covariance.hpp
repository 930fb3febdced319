// Asymptotic covariances, of (log power, log shape, log scale, loc / scale): in these units they
// stay within the doubles whatever the parameters are.
#pragma once

#include "expofit/data/sample.hpp"

namespace expofit {

using Covariance = std::array<std::array<double, 4>, 4>;

// Empty where no formula holds.
std::optional<Covariance> covariance_of(Context& context, const Request& request,
                                        const Sample& sample, const Params& params);

} // namespace expofit
