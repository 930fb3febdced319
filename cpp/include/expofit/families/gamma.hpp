#pragma once

#include <numbers>

#include "expofit/families/closed_forms.hpp"
#include "expofit/families/kinds.hpp"
#include "expofit/math/incomplete_gamma.hpp"

namespace expofit {

// The gamma law, with z the variate over its mean: centred so, nothing cancels at large shapes.
struct GammaLaw {
    static FormConstants constants(double shape) {
        const auto [value, first, second] = gamma_normaliser(shape);
        if (shape >= 1) return {value, first, second};
        return {value, first, second, log_gamma1p(shape), digamma(1 + shape), trigamma(1 + shape)};
    }

    static EXPOFIT_INLINE double origin_order(const Shape& shape) { return shape.value; }
    static EXPOFIT_INLINE double tail_rate(const Shape& shape) { return shape.value; }
    template <class V> static EXPOFIT_INLINE V density_over_power(V, V z, const Shape& shape) {
        return (shape.form.normaliser + shape.value) - shape.value * z;
    }

    template <class V> static EXPOFIT_INLINE Slopes<V> density(V u, V z, const Shape& shape) {
        const V remainder = exp_remainder(u, z), fall = -shape.value * remainder;
        const V du = -shape.value * select(abs(u) < 0.5, remainder + u, z - 1.);
        return {fall + shape.form.normaliser,    du, -shape.value * z,
                fall + shape.form.normaliser_da, du, fall + shape.form.normaliser_daa};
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

    // The series is several times quicker than the continued fraction. While 1 - G is above about
    // 2e-4, as it is for most survivors, taking it from 1 still leaves twelve digits.
    template <class V> static EXPOFIT_INLINE Slopes<V> log_sf(V u, V z, const Shape& shape) {
        constexpr double least_shape = 0.3, largest_shape = 100, beyond_mean = 4, deviations = 3.5;
        const double a = shape.value;
        const Slopes<V> g = density(u, z, shape);
        if (!(a > least_shape && a < largest_shape &&
              all(a * z < a + beyond_mean + deviations * std::sqrt(a))))
            return log_tail<GammaLaw, true>(g, tails(u, z, shape));
        // G = density * series
        const Jet<V, 1> series = gamma_series_sum(z, a);
        const V height = exp_of(g.value), cdf = height * series.value, reciprocal = 1. / (1. - cdf);
        const V hazard = height * reciprocal,
                da = -hazard * (series.gradient[0] + g.da * series.value);
        const V bent = series.hessian[0] + 2. * g.da * series.gradient[0] +
                       (g.daa + g.da * g.da) * series.value;
        return {log_with_excess(1. - cdf, -cdf), -hazard,
                -hazard * (g.du + hazard),       da,
                -hazard * (g.da - da),           -hazard * bent - da * da};
    }

    template <class V> static V inverse(V log_cdf, V log_sf, const Shape& shape) {
        const double a = shape.value;
        const auto lower = log_cdf < log_sf;
        // The power law at 0 bounds the quantile from below.
        const V floor = (log_cdf + shape.log_value - shape.form.normaliser) / a - 1.;
        // Wilson and Hilferty's cube root, with a rough normal quantile.
        const V t = sqrt(-2. * select(lower, log_cdf, log_sf));
        const V deviate = t - (2.30753 + 0.27061 * t) / (1. + t * (0.99229 + 0.04481 * t));
        const V cube_root =
            (1 - 1 / (9 * a)) + select(lower, -deviate, deviate) / (3 * std::sqrt(a));
        const V guess = 3. * log_of(at_least(cube_root, 1e-300));
        // Chernoff's bound on the upper tail bounds it from above.
        const V ceiling = log_of(1. - log_sf / a + sqrt(-2. * log_sf / a));
        const V start = select(guess > ceiling, ceiling, guess);
        return refine_quantile(select(start > floor, start, floor), log_cdf, log_sf, shape);
    }

  private:
    // Newton's method, on log G below the median and on log(-log(1 - G)) above: both are nearly
    // linear in u.
    template <class V> static V refine_quantile(V u, V log_cdf, V log_sf, const Shape& shape) {
        constexpr int most_steps = 60;
        // The step from a miss this small leaves only rounding, as does a miss of this relative
        // size.
        constexpr double last_miss = 1e-9, rounding = 1e-14;
        const auto lower = log_cdf < log_sf;
        const V target = select(lower, log_cdf, log_of(-log_sf));
        const auto finite = abs(target) < inf;
        u = select(finite, u, V(0.));
        for (int iteration = 0; iteration < most_steps; ++iteration) {
            const Tails<V> at = tails(u, exp_of(u), shape);
            const V miss = select(lower, at.log_cdf, log_of(-at.log_sf)) - target;
            const V slope = select(lower, at.reversed_hazard, -at.hazard / at.log_sf);
            u -= select(finite, miss / slope, V(0.));
            if (!any(finite && abs(miss) > last_miss + rounding * abs(target))) break;
        }
        return select(finite, u, target);
    }
};

struct Gamma : FormFamily<GammaLaw> {
    static constexpr const char* name = "gamma";
    static constexpr TunedFit* tuned_fit = gamma_fit;

    static double log_mgf(double shape, double t) { return -shape * std::log1p(-t); }

    static std::optional<Moments> moments(double, double shape, int) {
        return from_cumulants(shape, shape, 2 * shape, 6 * shape);
    }

    static std::optional<Moments> l_moments(double, double shape, int order) {
        constexpr double beta_is_exact = 1e7; // above, the L-skewness is lost in its rounding
        if (order > 3 || (order == 3 && !(shape < beta_is_exact))) return std::nullopt;
        return Moments{std::log(shape), gamma_ratio(shape + 0.5, 0.5) * std::numbers::inv_sqrtpi,
                       order == 3 ? 6 * incomplete_beta(shape, 2 * shape, 1. / 3) - 3 : nan};
    }
};

struct Gamma3 : Located<Gamma> {
    static constexpr const char* name = "gamma3";
    static constexpr Limits limits{.high = Limit::normal};
    static constexpr Recession recession{.lspf = gamma_lspf,
                                         .distance = [](double shape) { return std::sqrt(shape); },
                                         .largest_form = 1e6,
                                         .most_skewable = 16};
};

} // namespace expofit
