#include "expofit/math/special.hpp"

#include <array>
#include <boost/math/special_functions/beta.hpp>
#include <boost/math/special_functions/digamma.hpp>
#include <boost/math/special_functions/gamma.hpp>
#include <boost/math/special_functions/polygamma.hpp>
#include <boost/math/special_functions/trigamma.hpp>
#include <boost/math/special_functions/zeta.hpp>
#include <boost/math/tools/toms748_solve.hpp>
#include <cmath>
#include <numbers>

namespace expofit {
namespace {

namespace policies = boost::math::policies;
using Policy = policies::policy<
    policies::promote_double<false>, policies::domain_error<policies::ignore_error>,
    policies::pole_error<policies::ignore_error>, policies::overflow_error<policies::ignore_error>,
    policies::rounding_error<policies::ignore_error>,
    policies::evaluation_error<policies::ignore_error>>;

double zeta(int order) { return boost::math::zeta(static_cast<double>(order), Policy()); }

// Below this, forming 1 + x would cost more than two digits, and ten Taylor terms are exact.
constexpr double series_below = 0.01;
constexpr int series_terms = 10;

} // namespace

double log_gamma(double x) { return boost::math::lgamma(x, Policy()); }
double digamma(double x) { return boost::math::digamma(x, Policy()); }
double trigamma(double x) { return boost::math::trigamma(x, Policy()); }

double gamma_ratio(double x, double step) {
    return boost::math::tgamma_delta_ratio(x, step, Policy());
}
double incomplete_beta(double a, double b, double x) {
    return boost::math::ibeta(a, b, x, Policy());
}

double log_gamma1p(double x) {
    if (std::abs(x) < 0.5) return std::log1p(boost::math::tgamma1pm1(x, Policy()));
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
           std::abs(boost::math::polygamma(order - 1, 1 + x, Policy())) / std::tgamma(order);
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

double bracketed_root(const std::function<double(double)>& f, double a, double b, double fa,
                      double fb, double tolerance) {
    if (a > b) {
        std::swap(a, b);
        std::swap(fa, fb);
    }
    boost::uintmax_t iterations = 200;
    // TOMS 748 stops at an exact zero; a residual at rounding level is as good as one.
    const auto snapped = [&](double x) {
        const double value = f(x);
        return std::abs(value) < 1e-15 ? 0 : value;
    };
    const auto narrow = [&](double low, double high) {
        return high - low <= tolerance * (1 + std::abs(low));
    };
    const auto [low, high] =
        boost::math::tools::toms748_solve(snapped, a, b, fa, fb, narrow, iterations, Policy());
    return (low + high) / 2;
}

} // namespace expofit
