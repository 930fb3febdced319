#pragma once

#include <numbers>

#include "expofit/families/closed_forms.hpp"
#include "expofit/families/kinds.hpp"
#include "expofit/math/normal.hpp"

namespace expofit {

struct NormalLaw {
    template <class V> static EXPOFIT_INLINE Slopes<V> density(V u, V, const Shape&) {
        return {-0.5 * u * u - log_root_two_pi, -u, V(-1.)};
    }

    template <class V> static EXPOFIT_INLINE Tails<V> tails(V u, V z, const Shape& shape) {
        const V ratio = mills_ratio(abs(u)), log_density = density(u, z, shape).value;
        const V height = exp_of(log_density), tail = height * ratio, rest = 1. - tail;
        const V log_tail = log_density + log_of(ratio), log_rest = log_with_excess(rest, -tail);
        const V over_tail = 1. / ratio, over_rest = height / rest;
        const auto lower = u < 0.;
        return {select(lower, tail, rest),           select(lower, rest, tail),
                select(lower, log_tail, log_rest),   select(lower, log_rest, log_tail),
                select(lower, over_tail, over_rest), select(lower, over_rest, over_tail)};
    }

    // Hastings's (1955) approximation is within 5e-4, so two of Halley's steps on the logarithm of
    // the smaller tail reach rounding.
    template <class V> static EXPOFIT_INLINE V inverse(V log_cdf, V log_sf, const Shape&) {
        constexpr double leading_term_only = 1e10; // beyond, t itself is the distance
        const auto lower = log_cdf < log_sf;
        const V log_tail = select(lower, log_cdf, log_sf), t = sqrt(-2. * log_tail);
        V d = t - (2.515517 + t * (0.802853 + t * 0.010328)) /
                      (1. + t * (1.432788 + t * (0.189269 + t * 0.001308)));
        for (int step = 0; step < 2; ++step) {
            d = at_least(d, 0.);
            const V ratio = mills_ratio(d),
                    miss = log_of(ratio) - log_root_two_pi - (0.5 * d * d + log_tail);
            d += miss * ratio / (1. + 0.5 * miss * (1. - d * ratio));
        }
        d = select(t > leading_term_only, t, d);
        return select(lower, -d, d);
    }
};

inline double normal_quantile(double p) {
    return NormalLaw::inverse(std::log(p), std::log1p(-p), Shape{});
}

// The shape is the standard deviation of log x.
struct LogNormal : SpreadFamily<NormalLaw> {
    static constexpr const char* name = "lognormal";
    static constexpr TunedFit* tuned_fit = lognormal_fit;

    // At a shape of e^3 the skewness is 1e260.
    static double least_sharpness(int order) { return order > 1 ? -3 : -4; }

    static double log_moment(double shape, double order) {
        return 0.5 * (order * shape) * (order * shape);
    }

    // The integrand is a normal density about u = order * shape, spent 9 deviations on.
    static double moment_depth(double shape, double order) {
        return 0.5 * (order * shape + 9) * (order * shape + 9);
    }

    static std::optional<Moments> moments(double, double shape, int) {
        const double w = std::expm1(shape * shape),
                     dispersion = w > negligible ? std::sqrt(w) : shape;
        return Moments{log_moment(shape, 1), dispersion, (w + 3) * dispersion,
                       w * (16 + w * (15 + w * (6 + w)))};
    }

    static std::optional<Moments> l_moments(double, double shape, int order) {
        const double dispersion = std::erf(shape / 2);
        if (order > 2 && dispersion < 1) return std::nullopt;
        return Moments{log_moment(shape, 1), dispersion, 1, 1};
    }

    // The mean beyond the age is mean * S(u - shape) / S(u), and that is the age times the ratio of
    // Mills's ratios at the two points.
    static double log_residual_life(double shape, double log_age) {
        constexpr double far_out =
            1e3; // the hazard is u + 1 / u there, and its slope good to 1e-11
        const double u = log_age / shape, shifted = u - shape;
        if (shifted > far_out)
            return log_age + std::log(shape * (1 - 1 / (u * shifted)) / (shifted + 1 / shifted));
        if (shifted > 0) return log_age + std::log(mills_ratio(shifted) / mills_ratio(u) - 1);
        const auto log_sf = [](double at) { return NormalLaw::tails(at, 0., Shape{}).log_sf; };
        const double log_mean = log_moment(shape, 1) + log_sf(shifted) - log_sf(u);
        return log_mean + log1mexp(log_mean - log_age);
    }
};

struct LogNormal3 : Located<LogNormal> {
    static constexpr const char* name = "lognormal3";
    static constexpr Limits limits{.high = Limit::normal};
    static constexpr Recession recession{.lspf = lognormal_lspf,
                                         .distance = [](double sharpness) { return sharpness; },
                                         .largest_form = 1e4,
                                         .most_skewable = 12};
};

} // namespace expofit
