// Moments and L-moments, in closed form where there is one and by quadrature otherwise.
#pragma once

#include <numbers>

#include "expofit/distribution/quadrature.hpp"

namespace expofit {

// Of the ordinary moments: the coefficient of variation, skewness and excess kurtosis. Of the
// L-moments: their counterparts l2 / l1, l3 / l2 and l4 / l2. Only those up to `order` are set.
struct Moments {
    double log_mean = 0, dispersion = nan, skewness = nan, kurtosis = nan;
};

// E[(x / mean - 1)^k] for k up to `order`, with log mean in place of k = 0.
inline std::array<double, 7> central_moments(Context& context, const Standard& law, int order) {
    const Context::Scope scope(context);
    const auto x = law.log_lifetimes(context, order);
    std::array<double, 7> moments{normalise(context, x)};
    const ScoreNodes& nodes = score_nodes();
    for (std::size_t i = 0; i < x.size(); ++i) {
        double term = nodes.weight[i] * (x[i] - 1);
        for (int k = 2; k <= order; ++k) moments[k] += term *= x[i] - 1;
    }
    return moments;
}

namespace detail {

inline Moments from_cumulants(double mean, double variance, double third, double fourth) {
    const double deviation = std::sqrt(variance);
    return {std::log(mean), deviation / mean, third / variance / deviation,
            fourth / variance / variance};
}

// The cumulants are (k - 1)! times the harmonic numbers of the power.
inline Moments exponential_moments(double power, int order) {
    const auto cumulant = [&](int k, double factorial) {
        return k <= order ? factorial * harmonic(power, k) : nan;
    };
    return from_cumulants(cumulant(1, 1), cumulant(2, 1), cumulant(3, 2), cumulant(4, 6));
}

inline Moments weibull_moments(double shape, int order) {
    const double log_mean = log_gamma1p(1 / shape);
    const auto excess = [&](int k) {
        return k <= order ? std::expm1(log_gamma1p(k / shape) - k * log_mean) : nan;
    };
    const double variance = excess(2), third = excess(3);
    Moments moments = from_cumulants(1, variance, third - 3 * variance,
                                     excess(4) - 4 * third + variance * (6 - 3 * variance));
    moments.log_mean = log_mean;
    return moments;
}

// From the expected maxima, or minima, of 1 to 4 lifetimes, each less the mean.
inline Moments from_extremes(double mean, double two, double three, double four) {
    return {std::log(mean), std::abs(two) / mean, (2 * three - 3 * two) / std::abs(two),
            (5 * four - 10 * three + 6 * two) / two};
}

} // namespace detail

inline Moments ordinary_moments(Context& context, const Standard& law, int order) {
    const double shape = law.point.shape.value;
    if (law.family == Family::ge) return detail::exponential_moments(law.point.power, order);
    if (law.family == Family::gamma)
        return detail::from_cumulants(shape, shape, 2 * shape, 6 * shape);
    // At large shapes the closed form cancels from the third moment on.
    if (law.family == Family::weibull && shape < (order > 2 ? 20 : 1e3))
        return detail::weibull_moments(shape, order);
    const auto central = central_moments(context, law, order);
    Moments moments =
        detail::from_cumulants(1, central[2], central[3], central[4] - 3 * central[2] * central[2]);
    moments.log_mean = central[0];
    return moments;
}

inline Moments l_moments(Context& context, const Standard& law, int order) {
    const double power = law.point.power, shape = law.point.shape.value;
    if (law.family == Family::ge) {
        // The maximum of k lifetimes has k times the power.
        const double mean = harmonic(power, 1);
        const auto gain = [&](int k) { return k <= order ? harmonic(k * power, 1) - mean : nan; };
        return detail::from_extremes(mean, gain(2), gain(3), gain(4));
    }
    if (law.family == Family::weibull) {
        // The minimum of k lifetimes has k^(-1 / shape) times the scale.
        const auto loss = [&](int k) {
            return k <= order ? std::expm1(-std::log(k) / shape) : nan;
        };
        Moments moments = detail::from_extremes(1, loss(2), loss(3), loss(4));
        moments.log_mean = log_gamma1p(1 / shape);
        return moments;
    }
    if (law.family == Family::gamma && (order < 3 || (order == 3 && shape < 1e7)))
        return {std::log(shape), gamma_ratio(shape + 0.5, 0.5) * std::numbers::inv_sqrtpi,
                order == 3 ? 6 * incomplete_beta(shape, 2 * shape, 1. / 3) - 3 : nan};
    const Context::Scope scope(context);
    const auto x = law.log_lifetimes(context, 1);
    const double log_mean = normalise(context, x);
    const ScoreNodes& nodes = score_nodes();
    double l2 = 0, l3 = 0, l4 = 0;
    for (std::size_t i = 0; i < x.size(); ++i) {
        const double t = 2 * nodes.cdf[i] - 1, term = nodes.weight[i] * (x[i] - 1);
        l2 += term * t;
        l3 += term * (1.5 * t * t - 0.5);
        l4 += term * t * (2.5 * t * t - 1.5);
    }
    return {log_mean, l2, l3 / l2, l4 / l2};
}

} // namespace expofit
