#pragma once

#include "expofit/math/incomplete_gamma.hpp"

namespace expofit {

// The gamma law, with z the variate over its mean: centred so, nothing cancels at large shapes.
struct Gamma {
    static constexpr ShapeRole role = ShapeRole::form;

    static EXPOFIT_INLINE Origin origin(const Shape& shape) {
        return {shape.value, shape.value, shape.normaliser + shape.value};
    }

    template <class V> static EXPOFIT_INLINE Slopes<V> density(V u, V z, const Shape& shape) {
        const V remainder = exp_remainder(u, z), fall = -shape.value * remainder;
        const V du = -shape.value * select(abs(u) < 0.5, remainder + u, z - 1.);
        return {fall + shape.normaliser,    du, -shape.value * z,
                fall + shape.normaliser_da, du, fall + shape.normaliser_daa};
    }

    template <class V> static EXPOFIT_NOINLINE Tails<V> tails(V u, V z, const Shape& shape) {
        const double a = shape.value;
        const Slopes<V> g = density(u, z, shape);
        const bool large = !(a <= 400); // NaN too: the quadrature's work is fixed
        const auto lower = large ? u < 0. : z < 1 + 1 / a;
        GammaTail<V> direct{Jet<V, 1>::constant(V(0.)), V(0.)};
        if (large) {
            direct = gamma_quadrature(u, z, g, a);
        } else {
            if (any(lower)) {
                const V close = select(lower, z, V(0.));
                direct = a < 1 ? gamma_alternating_series(u, close, g, shape)
                               : gamma_series(close, g, a);
            }
            if (!all(lower)) {
                const GammaTail<V> upper = gamma_fraction(select(lower, V(1e6 / a), z), g, a);
                direct = {masked(lower, direct.log_tail, 0.) + masked(!lower, upper.log_tail, 0.),
                          select(lower, direct.density_over_tail, upper.density_over_tail)};
            }
        }
        const Jet<V, 1>& own = direct.log_tail;
        const auto [tail, rest] = decay(-own.value);
        const V odds = tail / rest;
        const Jet<V, 1> other = chain(own, log_with_excess(rest, -tail), -odds, -odds / rest);
        const V density_over_rest = direct.density_over_tail * odds;
        return {select(lower, tail, rest),
                select(lower, rest, tail),
                select(lower, own.value, other.value),
                select(lower, other.value, own.value),
                select(lower, direct.density_over_tail, density_over_rest),
                select(lower, density_over_rest, direct.density_over_tail),
                select(lower, own.gradient[0], other.gradient[0]),
                select(lower, own.hessian[0], other.hessian[0]),
                select(lower, other.gradient[0], own.gradient[0]),
                select(lower, other.hessian[0], own.hessian[0])};
    }

    template <class V> static V inverse(V log_cdf, V log_sf, const Shape& shape) {
        const double a = shape.value;
        const auto lower = log_cdf < log_sf;
        // The power law at 0 bounds the quantile from below.
        const V floor = (log_cdf + shape.log_value - shape.normaliser) / a - 1.;
        // Wilson and Hilferty's cube root, with a rough normal quantile.
        const V t = sqrt(-2. * select(lower, log_cdf, log_sf));
        const V deviate = t - (2.30753 + 0.27061 * t) / (1. + t * (0.99229 + 0.04481 * t));
        const V cube_root =
            (1 - 1 / (9 * a)) + select(lower, -deviate, deviate) / (3 * std::sqrt(a));
        const V guess = 3. * log_of(at_least(cube_root, 1e-300));
        // Chernoff's bound on the upper tail bounds it from above.
        const V ceiling = log_of(1. - log_sf / a + sqrt(-2. * log_sf / a));
        const V start = select(guess > ceiling, ceiling, guess);
        return invert_tails<Gamma>(select(start > floor, start, floor), log_cdf, log_sf, shape);
    }
};

} // namespace expofit
