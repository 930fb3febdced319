// Asymptotic covariances, of (log power, log shape, log scale, loc / scale, logit cured share): in
// these units they stay within the doubles whatever the parameters are.
#pragma once

#include "expofit/data/reading.hpp"

namespace expofit {

inline constexpr std::size_t covariance_size = 5;
using Covariance = std::array<std::array<double, covariance_size>, covariance_size>;

// Empty where no formula holds. With weights, that of the likelihood is the sandwich.
std::optional<Covariance> covariance_of(Context& context, const Request& request,
                                        const Sample& sample, const Estimate& fitted,
                                        const Input& input);

} // namespace expofit
