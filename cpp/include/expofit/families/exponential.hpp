#pragma once

#include "expofit/families/kinds.hpp"

namespace expofit {

// G = 1 - e^-z.
struct ExponentialLaw {
    static EXPOFIT_INLINE double origin_order(const Shape&) { return 1; }
    static EXPOFIT_INLINE double tail_rate(const Shape&) { return 1; }
    template <class V> static EXPOFIT_INLINE V density_over_power(V, V z, const Shape&) {
        return -z;
    }
    template <class V> static EXPOFIT_INLINE Slopes<V> log_sf(V, V z) { return {-z, -z, -z}; }

    template <class V> static EXPOFIT_INLINE Slopes<V> density(V u, V z, const Shape&) {
        return {u - z, 1. - z, -z};
    }

    template <class V> static EXPOFIT_INLINE Tails<V> tails(V u, V z, const Shape&) {
        const auto [sf, cdf] = decay(z);
        const auto tiny = z < negligible;
        const V log_cdf = select(tiny, u, log_with_excess(cdf, -sf));
        return {cdf, sf, log_cdf, -z, select(tiny, V(1.), at_most(z, 1e300) * sf / cdf), z};
    }

    template <class V> static EXPOFIT_INLINE V inverse(V log_cdf, V log_sf, const Shape&) {
        return select(log_cdf < log_negligible, log_cdf, log_of(-log_sf));
    }
};

} // namespace expofit
