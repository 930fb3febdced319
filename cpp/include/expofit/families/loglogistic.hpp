#pragma once

#include <numbers>

#include "expofit/families/closed_forms.hpp"
#include "expofit/families/kinds.hpp"

namespace expofit {

// G = z / (1 + z). The formulas take the smaller of z and 1 / z, so that neither tail cancels.
struct LogisticLaw {
    static EXPOFIT_INLINE double origin_order(const Shape&) { return 1; }
    template <class V> static EXPOFIT_INLINE V density_over_power(V u, V z, const Shape& shape) {
        return 2. * tails(u, z, shape).log_sf;
    }

    template <class V> static EXPOFIT_INLINE Slopes<V> density(V u, V z, const Shape& shape) {
        const Tails<V> t = tails(u, z, shape);
        return {t.log_cdf + t.log_sf, t.sf - t.cdf, -2. * t.cdf * t.sf};
    }

    template <class V> static EXPOFIT_INLINE Tails<V> tails(V u, V, const Shape&) {
        const V odds = exp_of(-abs(u)), rest = 1. / (1. + odds), tail = odds * rest;
        const V log_sum = log_with_excess(1. + odds, odds);
        const V cdf = select(u < 0., tail, rest), sf = select(u < 0., rest, tail);
        return {cdf, sf, at_most(u, 0.) - log_sum, -at_least(u, 0.) - log_sum, sf, cdf};
    }

    template <class V> static EXPOFIT_INLINE V inverse(V log_cdf, V log_sf, const Shape&) {
        return log_cdf - log_sf;
    }
};

// Only moments of an order below the shape exist.
struct LogLogistic : SlopeFamily<LogisticLaw> {
    static constexpr const char* name = "loglogistic";

    // Just clear of that, where the moment is 1e12.
    static double least_sharpness(int order) { return std::log(order) + 1e-12; }

    // Gamma(1 + t) Gamma(1 - t) = pi t / sin(pi t), with t = order / shape.
    static double log_moment(double shape, double order) {
        constexpr double series_below =
            0.05; // of pi t: four terms are exact, and the quotient is not
        if (!(order < shape)) return inf;
        const double angle = std::numbers::pi * order / shape, square = angle * angle;
        if (angle < series_below)
            return square * (1. / 6 + square * (1. / 180 + square * (1. / 2835 + square / 37800)));
        const double supplement = std::numbers::pi * (shape - order) / shape;
        return std::log(angle / std::sin(angle < supplement ? angle : supplement));
    }

    // The integrand falls as e^(loglog * (1 - order / shape)), and e^-45 is beyond rounding.
    static double moment_depth(double shape, double order) {
        return order < shape ? (45 + 3 * order) / (1 - order / shape) : inf;
    }

    static std::optional<Moments> l_moments(double, double shape, int) {
        return Moments{log_moment(shape, 1), 1 / shape, 1 / shape, (1 + 5 / (shape * shape)) / 6};
    }

    // The integral of the survival function S is the mean times an incomplete beta function of S.
    static double log_residual_life(double shape, double log_age) {
        const Tails<double> at = LogisticLaw::tails(shape * log_age, 0., Shape{});
        if (at.sf < negligible) return log_age - std::log(shape - 1);
        const double a = 1 / shape, b = (shape - 1) / shape, log_mean = log_moment(shape, 1);
        if (at.cdf < negligible) return log_mean + log1mexp(log_mean - log_age);
        const double share =
            at.sf < at.cdf ? incomplete_beta(b, a, at.sf) : 1 - incomplete_beta(a, b, at.cdf);
        return log_mean + std::log(share) - at.log_sf;
    }
};

} // namespace expofit
