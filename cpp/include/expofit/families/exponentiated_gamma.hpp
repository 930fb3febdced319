#pragma once

#include <numbers>

#include "expofit/families/kinds.hpp"

namespace expofit {

// Gamma with shape 2: G = 1 - e^-z (1 + z).
struct ErlangLaw {
    static EXPOFIT_INLINE double origin_order(const Shape&) { return 2; }
    static EXPOFIT_INLINE double tail_rate(const Shape&) { return 1; }
    template <class V> static EXPOFIT_INLINE V density_over_power(V, V z, const Shape&) {
        return -z;
    }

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
        const auto remote = z > 2.;
        const V log_sf =
            log_with_excess(select(remote, 1. + bounded, sf), select(remote, z, -cdf)) -
            select(remote, z, V(0.));
        return {cdf,
                sf,
                log_cdf,
                log_sf,
                select(tiny, V(2.), density / cdf),
                z * (bounded / (1. + bounded))};
    }

    // With v = log(1 + z) and H = -log_sf, the equation is e^v - 1 - v = H.
    template <class V> static EXPOFIT_INLINE V inverse(V log_cdf, V log_sf, const Shape&) {
        const V r = sqrt(-2. * log_sf);
        // A first z within 1%, then the change d in v that corrects it, by reverting its series.
        const V rough = r / (1. + r * (1. / 6)), first = rough - log_sf;
        const V reciprocal = 1. / first, bend = 1. + reciprocal;
        const V step = (log_with_excess(1. + first, first) - rough) * reciprocal;
        V d = step * (1. - 0.5 * bend * step);
        const auto growth = [](V x) {
            return x * x * (0.5 + x * (1. / 6 + x * (1. / 24 + x * (1. / 120 + x * (1. / 720)))));
        };
        for (int iteration = 0; iteration < 2; ++iteration)
            d -= (d + bend * growth(d) - step) / (1. + bend * d * (1. + 0.5 * d));
        const V series =
            r * (1. + r * (1. / 3 +
                           r * (1. / 36 + r * (-1. / 270 + r * (1. / 4320 + r * (1. / 17010))))));
        const V z =
            select(r < 0.02, series, select(r < inf, first + (1. + first) * (d + growth(d)), r));
        return select(log_cdf < 2 * log_negligible, 0.5 * (log_cdf + std::numbers::ln2), log_of(z));
    }
};

struct ExponentiatedGamma : Exponentiated<ScaleFamily<ErlangLaw>> {
    static constexpr const char* name = "eg";
    static constexpr Limits limits{.high = Limit::gumbel};
    static constexpr TunedFit* tuned_fit = powered_scale_fit;
    static constexpr TunedLikelihood* tuned_likelihood = powered_scale_likelihood;
};

} // namespace expofit
