#include "expofit/math/special.hpp"

#include <array>
#include <boost/math/special_functions/beta.hpp>
#include <boost/math/special_functions/digamma.hpp>
#include <boost/math/special_functions/gamma.hpp>
#include <boost/math/special_functions/polygamma.hpp>
#include <boost/math/special_functions/trigamma.hpp>
#include <boost/math/special_functions/zeta.hpp>
#include <cmath>
#include <numbers>

#include "expofit/math/boost_policy.hpp"

namespace expofit {
namespace {

double zeta(int order) { return boost::math::zeta(static_cast<double>(order), Quiet()); }

// Below this, forming 1 + x would cost more than two digits, and ten Taylor terms are exact.
constexpr double series_below = 0.01;
constexpr int series_terms = 10;

} // namespace

double log_gamma(double x) { return boost::math::lgamma(x, Quiet()); }
double digamma(double x) { return boost::math::digamma(x, Quiet()); }
double trigamma(double x) { return boost::math::trigamma(x, Quiet()); }

double gamma_ratio(double x, double step) {
    return boost::math::tgamma_delta_ratio(x, step, Quiet());
}
double incomplete_beta(double a, double b, double x) {
    return boost::math::ibeta(a, b, x, Quiet());
}

double log_gamma1p(double x) {
    if (std::abs(x) < 0.5) return std::log1p(boost::math::tgamma1pm1(x, Quiet()));
    return log_gamma(1 + x);
}

double harmonic(double x, int order) {
    if (x < series_below) {
        double sum = 0, coefficient = -1;
        for (int k = 1; k <= series_terms; ++k) {
            coefficient *= -x * (order + k - 1) / k;
            sum += coefficient * zeta(order + k);
        }
        return sum;
    }
    if (order == 1) return digamma(1 + x) + std::numbers::egamma;
    if (order == 2) return std::numbers::pi * std::numbers::pi / 6 - trigamma(1 + x);
    if (x > 1e9) return zeta(order);
    return zeta(order) -
           std::abs(boost::math::polygamma(order - 1, 1 + x, Quiet())) / std::tgamma(order);
}

GammaNormaliser gamma_normaliser(double a) {
    const double log_a = std::log(a);
    if (a < 12) {
        // In terms of 1 + a, so that a tiny shape does not overflow the polygammas.
        const double first = a * (log_a - digamma(1 + a));
        return {a * log_a - a - log_gamma(a), first + 1, first + a - a * a * trigamma(1 + a)};
    }
    constexpr std::array stirling = {1. / 12,   -1. / 360,      1. / 1260, -1. / 1680,
                                     1. / 1188, -691. / 360360, 1. / 156};
    GammaNormaliser result{0.5 * (log_a - std::log(2 * std::numbers::pi)), 0.5, 0};
    double reciprocal_power = 1 / a, degree = 1;
    for (const double coefficient : stirling) {
        const double term = coefficient * reciprocal_power;
        result.value -= term;
        result.first += degree * term;
        result.second -= degree * degree * term;
        reciprocal_power /= a * a;
        degree += 2;
    }
    return result;
}

} // namespace expofit
