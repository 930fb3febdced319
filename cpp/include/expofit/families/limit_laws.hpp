// Laws that the families tend to. They are fitted by likelihood only, so they need no quantile.
#pragma once

#include <numbers>

#include "expofit/families/exponential.hpp"

namespace expofit {

// G = exp(-e^-u): Gumbel's law of maxima in x, Frechet's in log x. The exponential law, mirrored.
struct GumbelLaw {
    template <class V> static EXPOFIT_INLINE Slopes<V> density(V u, V z, const Shape&) {
        const V mirrored = 1. / z;
        return {-u - mirrored, mirrored - 1., -mirrored};
    }

    template <class V> static EXPOFIT_INLINE Tails<V> tails(V u, V z, const Shape& shape) {
        const Tails<V> mirror = ExponentialLaw::tails(-u, 1. / z, shape);
        return {mirror.sf,      mirror.cdf,    mirror.log_sf,
                mirror.log_cdf, mirror.hazard, mirror.reversed_hazard};
    }
};

// G = min(z, 1).
struct PowerFunctionLaw {
    template <class V> static EXPOFIT_INLINE Slopes<V> density(V u, V, const Shape&) {
        return {u, V(1.), V(0.)};
    }

    template <class V> static EXPOFIT_INLINE Tails<V> tails(V u, V, const Shape&) {
        const auto inside = u < 0.;
        const auto [cdf, sf] = decay(at_least(-u, 0.));
        // Past the end point the tail is e^-1e6 rather than 0, which keeps differences finite.
        return {cdf,
                sf,
                at_most(u, 0.),
                select(inside, log_of(sf), V(-1e6)),
                select(inside, V(1.), V(0.)),
                select(inside, cdf / sf, V(0.))};
    }
};

struct NormalLaw {
    template <class V> static EXPOFIT_INLINE Slopes<V> density(V u, V, const Shape&) {
        constexpr double log_root_two_pi = 0.9189385332046728;
        return {-0.5 * u * u - log_root_two_pi, -u, V(-1.)};
    }

    template <class V> static Tails<V> tails(V u, V z, const Shape& shape) {
        const V distance = abs(u), log_density = density(u, z, shape).value;
        // Far out erfc underflows, and Laplace's continued fraction converges at once.
        V fraction = distance;
        for (int k = 24; k > 0; --k) fraction = distance + static_cast<double>(k) / fraction;
        const V log_tail = select(distance > 6., log_density - log_of(fraction),
                                  log_of(0.5 * erfc(distance * (1 / std::numbers::sqrt2))));
        const V log_rest = log1mexp(-log_tail);
        const V log_cdf = select(u < 0., log_tail, log_rest);
        const V log_sf = select(u < 0., log_rest, log_tail);
        return {exp_of(log_cdf),
                exp_of(log_sf),
                log_cdf,
                log_sf,
                exp_of(log_density - log_cdf),
                exp_of(log_density - log_sf)};
    }
};

template <class Law> struct LimitFamily : SlopeFamily<Law> {
    static constexpr const char* name = nullptr;
};

} // namespace expofit
