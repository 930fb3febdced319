#pragma once

#include "expofit/families/baseline.hpp"

namespace expofit {

// G = 1 - e^-z.
struct Exponential {
    static constexpr ShapeRole role = ShapeRole::none;

    static EXPOFIT_INLINE Origin origin(const Shape&) { return {1, 1, 0}; }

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
