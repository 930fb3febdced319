// What a baseline distribution G supplies.
//
// Every baseline is a law for u = log z, with z = ((x - loc) / scale) ^ slope. It is a struct with
//   role            what its shape parameter does
//   density(u, z)   the log density of u
//   tails(u, z)     G, 1 - G, their logarithms and the two hazards
//   inverse(...)    the quantile
//   origin(...)     the power law at 0
// Derivatives of the tails in u follow from these, in score.hpp.
#pragma once

#include <cstdint>

#include "expofit/math/logs.hpp"

namespace expofit {

enum class ShapeRole : std::uint8_t {
    none,  // no shape parameter
    slope, // it multiplies log x, as Weibull's does
    form,  // it changes the law of u, as gamma's does; z then has mean 1
};

// A shape parameter and, in the `form` role, the constants that depend on it alone.
struct Shape {
    double value = 1, log_value = 0;
    double normaliser = 0, normaliser_da = 0, normaliser_daa = 0;
    double log_gamma1p = 0, digamma1p = 0, trigamma1p = 0; // set for value < 1 only
};

// A function with its derivatives in u and, in the `form` role, in a = log shape.
template <class V> struct Slopes {
    V value, du, duu;
    V da = V(0.), dua = V(0.), daa = V(0.);
};

template <class V> struct Tails {
    V cdf, sf, log_cdf, log_sf;
    V reversed_hazard, hazard; // the density of u over cdf and over sf
    V log_cdf_da = V(0.), log_cdf_daa = V(0.), log_sf_da = V(0.), log_sf_daa = V(0.);
};

// The density of u is exp(log_constant + order * u - rate * z).
struct Origin {
    double order, rate, log_constant;
};

// The quantile u by Newton's method, for baselines without a closed form. It works on log G below
// the median and on log(-log(1 - G)) above, both nearly linear in u.
template <class Baseline, class V> V invert_tails(V u, V log_cdf, V log_sf, const Shape& shape) {
    const auto lower = log_cdf < log_sf;
    const V target = select(lower, log_cdf, log_of(-log_sf));
    const auto finite = abs(target) < inf;
    u = select(finite, u, V(0.));
    for (int iteration = 0; iteration < 60; ++iteration) {
        const Tails<V> at = Baseline::tails(u, exp_of(u), shape);
        const V miss = select(lower, at.log_cdf, log_of(-at.log_sf)) - target;
        const V slope = select(lower, at.reversed_hazard, -at.hazard / at.log_sf);
        u -= select(finite, miss / slope, V(0.));
        if (!any(finite && abs(miss) > 1e-9 + 1e-14 * abs(target))) break;
    }
    return select(finite, u, target);
}

} // namespace expofit
