// Laws that the families tend to. They are fitted by likelihood only, so they need no quantile.
#pragma once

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

template <class Law> struct LimitFamily : SlopeFamily<Law> {
    static constexpr const char* name = nullptr;
};

} // namespace expofit
