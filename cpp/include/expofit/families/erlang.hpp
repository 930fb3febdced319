#pragma once

#include <numbers>

#include "expofit/families/baseline.hpp"

namespace expofit {

// Gamma with shape 2: G = 1 - e^-z (1 + z).
struct Erlang {
    static constexpr ShapeRole role = ShapeRole::none;

    static EXPOFIT_INLINE Origin origin(const Shape&) { return {2, 1, 0}; }

    template <class V> static EXPOFIT_INLINE Slopes<V> density(V u, V z, const Shape&) {
        return {u + u - z, 2. - z, -z};
    }

    template <class V> static EXPOFIT_INLINE Tails<V> tails(V u, V z, const Shape&) {
        const V bounded = at_most(z, 1e150);
        const V remaining = decay(z).remaining;
        const V density = bounded * bounded * remaining;
        const V sf = remaining * (1. + bounded);
        // 1 - sf cancels near 0; G = e^-z (e^z - 1 - z) does not.
        const auto small = z < 0.5, tiny = z < negligible;
        const V cdf = select(small, density * exp_remainder_ratio(z), 1. - sf);
        const V log_cdf = select(tiny, u + u - std::numbers::ln2, log_with_excess(cdf, -sf));
        const auto far = z > 2.;
        const V log_sf = log_with_excess(select(far, 1. + bounded, sf), select(far, z, -cdf)) -
                         select(far, z, V(0.));
        return {cdf,    sf, log_cdf, log_sf, select(tiny, V(2.), density / cdf),
                z * (bounded / (1. + bounded))};
    }

    template <class V> static V inverse(V log_cdf, V log_sf, const Shape& shape) {
        // z - log(1 + z) = -log_sf; the start matches its expansions at 0 and at infinity.
        const V root = sqrt(-2. * log_sf);
        const V start = log(log_with_excess(1. + root - log_sf, root - log_sf) - log_sf);
        const auto tiny = log_cdf < 2 * log_negligible;
        return invert_tails<Erlang>(select(tiny, 0.5 * (log_cdf + std::numbers::ln2), start),
                                    log_cdf, log_sf, shape);
    }
};

} // namespace expofit
