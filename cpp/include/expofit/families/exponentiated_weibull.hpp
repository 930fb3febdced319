#pragma once

#include "expofit/families/exponential.hpp"

namespace expofit {

struct ExponentiatedWeibull : Exponentiated<SlopeFamily<ExponentialLaw>> {
    static constexpr const char* name = "ew";
    static constexpr Limits limits{Limit::power_function, Limit::frechet, Limit::gumbel};
    static constexpr bool monotone_mean = false;
};

} // namespace expofit
