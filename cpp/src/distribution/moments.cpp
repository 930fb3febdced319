#include "expofit/distribution/moments.hpp"

#include "expofit/families/closed_forms.hpp"

namespace expofit {
namespace {

// The k-th difference of the raw moments of x / mean, which loses slope^(k - 1) in precision.
std::array<double, 7> from_raw_moments(const Standard& law, int order) {
    const auto log_moment = [&](int k) { return law.family.closed.log_moment(law.shape, k); };
    const double log_mean = log_moment(1);
    std::array<double, 7> excess{}, moments{log_mean};
    for (int k = 2; k <= order; ++k) {
        excess[k] = log_mean < inf ? std::expm1(log_moment(k) - k * log_mean) : inf;
        double binomial = 1;
        for (int j = k; j >= 2 && moments[k] < inf; --j) {
            moments[k] += binomial * excess[j];
            binomial *= -static_cast<double>(j) / (k - j + 1);
        }
    }
    return moments;
}

// Up to these slopes the differences keep eleven digits.
bool raw_moments_suffice(const Standard& law, int order) {
    constexpr double for_variance = 1e3, for_kurtosis = 20;
    return order <= 4 && law.slope() < (order > 2 ? for_kurtosis : for_variance);
}

} // namespace

std::array<double, 7> central_moments(Context& context, const Standard& law, int order) {
    if (law.family.closed.log_moment && (raw_moments_suffice(law, order) || !law.reaches(order)))
        return from_raw_moments(law, order);
    const Context::Scope scope(context);
    const auto x = law.log_lifetimes(context, order);
    std::array<double, 7> moments{normalise(context, x)};
    const LoglogNodes& nodes = loglog_nodes();
    for (std::size_t i = 0; i < x.size(); ++i) {
        double term = nodes.weight[i] * (x[i] - 1);
        for (int k = 2; k <= order; ++k) moments[k] += term *= x[i] - 1;
    }
    return moments;
}

Moments ordinary_moments(Context& context, const Standard& law, int order) {
    if (const auto closed = law.family.closed.moments)
        if (const auto moments = closed(law.point.power, law.shape, order)) return *moments;
    const auto central = central_moments(context, law, order);
    Moments moments =
        from_cumulants(1, central[2], central[3], central[4] - 3 * central[2] * central[2]);
    moments.log_mean = central[0];
    return moments;
}

Moments l_moments(Context& context, const Standard& law, int order) {
    if (const auto closed = law.family.closed.l_moments)
        if (const auto moments = closed(law.point.power, law.shape, order)) return *moments;
    const Context::Scope scope(context);
    const auto x = law.log_lifetimes(context, 1);
    const double log_mean = normalise(context, x);
    const LoglogNodes& nodes = loglog_nodes();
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
