// The LSPF integral of each family.
#include "expofit/estimators/lspf_likelihood.hpp"
#include "expofit/estimators/tuned.hpp"
#include "expofit/math/normal.hpp"
#include "expofit/math/special.hpp"

namespace expofit {
namespace {

// form * x, with its derivatives in log form.
LogTerm times_form(const LspfProblem& of, double x) {
    return {of.form * x, {of.form * x}, {of.form * x}};
}

// Where the integral over v has a closed form, `over_v(logs, beyond)`. The logs are those of
// (w + gap) / (reference + gap), which `y` receives unless it is null, and that of the smallest
// value is `beyond` lower still.
template <class Inner>
LogTerm over_gap(const LspfProblem& of, double reference, double* y, Inner over_v) {
    constexpr Range log_gaps{
        -690, 690}; // where the gap underflows, only the smallest value still feels it
    const auto integrand = [&](const double* log_gap, LogTerm* term) {
        of.context.charge(of.size);
        const double held = log_gaps.clamp(*log_gap), gap = std::exp(held),
                     beyond = *log_gap - held;
        const LogSums logs =
            of.context.kernels.log_ratios(of.w, of.weights, of.size, gap, reference, y);
        *term = over_v(logs, beyond);
        term->value += *log_gap - (logs.y + beyond) - of.n * std::log(reference + gap);
    };
    return log_integral<1>(of.context.kernels, integrand, of.gap, of.accuracy);
}

} // namespace

// k sum y - n log sum e^(k y)
LogTerm weibull_lspf(const LspfProblem& of) {
    double* y = of.first.data();
    const auto over_v = [&](const LogSums& logs, double beyond) {
        y[0] += beyond;
        const auto [m0, m1, m2, m3] =
            of.context.kernels.exp_sums(y, of.weights, of.size, of.form).moment;
        return times_form(of, logs.y + beyond) -
               log_jet(LogTerm{m0, {of.form * m1}, {of.form * (m1 + of.form * m2)}}) * of.n;
    };
    return over_gap(of, 1, y, over_v) +
           LogTerm{log_gamma(of.n) + (of.n - 1) * of.log_form, {of.n - 1}, {0}};
}

LogTerm gamma_lspf(const LspfProblem& of) {
    const auto over_v = [&](const LogSums& logs, double beyond) {
        return times_form(of, beyond - of.n * log_mean_ratio(logs, of.n));
    };
    const GammaNormaliser each = gamma_normaliser(of.form), all = gamma_normaliser(of.n * of.form);
    return over_gap(of, of.total_w / of.n, nullptr, over_v) +
           LogTerm{each.value, {each.first}, {each.second}} * of.n -
           LogTerm{all.value, {all.first}, {all.second}};
}

// In log v the integrand is normal, which leaves the sum of squares of y about its mean.
LogTerm lognormal_lspf(const LspfProblem& of) {
    double* y = of.first.data();
    const auto over_v = [&](const LogSums& logs, double beyond) {
        const double sum = logs.y + beyond, squares = logs.y_squared + beyond * (2 * y[0] + beyond);
        const double fall = -0.5 * of.form * of.form * (squares - sum * sum / of.n);
        return LogTerm{fall, {2 * fall}, {4 * fall}};
    };
    return over_gap(of, of.total_w / of.n, y, over_v) +
           LogTerm{(of.n - 1) * (of.log_form - log_root_two_pi) - 0.5 * std::log(of.n),
                   {of.n - 1},
                   {0}};
}

// e^(-v w) is worked out once for each v, after which each observation costs one multiply-add for
// each u.
LogTerm powered_exponential_lspf(const LspfProblem& of) {
    constexpr double least_variance = 1e-4;    // of log u given v, as a share of that of log gap
    constexpr double largest_in_product = 2e6; // a product's rounding is multiplied by the power
    constexpr double farthest_drift = 8; // in widths of v: the peak in u is followed no further
    constexpr double least_v = 1e-290;   // v w underflows below
    const Kernels& kernels = of.context.kernels;
    const double spread =
        of.gap.width * of.gap.width - of.drift * of.drift * of.v.width * of.v.width;
    const double u_width =
        std::sqrt(std::max(spread, least_variance * of.gap.width * of.gap.width));
    double best = -inf;
    const auto row = [&](const double* log_v, LogTerm* term) {
        const double v = std::exp(*log_v), outer = (of.n - 1) * *log_v - v * of.total_w;
        kernels.decays(of.w, of.size, v, of.first.data(), of.second.data());
        DecayedRows rows{of.first.data() + 1, of.second.data() + 1, of.weights + 1, of.size - 1,
                         of.form < largest_in_product ? of.weighted_rows : of.size - 1};
        while (rows.logged < rows.size && rows.lost[rows.logged] <= least_in_product) ++rows.logged;
        const auto nodes = [&](const double* log_u, LogTerm* terms) {
            of.context.charge(of.size);
            std::array<double, padding> u{}, sums{};
            kernels.shifted_log_cdfs(rows, log_u, u.data(), sums.data());
            for (std::size_t k = 0; k < padding; ++k) {
                terms[k] = times_form(of, sums[k]);
                terms[k].value += outer + log_u[k] - of.n * u[k] - sums[k];
            }
        };
        const double offset = std::clamp(*log_v - of.v.centre, -farthest_drift * of.v.width,
                                         farthest_drift * of.v.width);
        const double centre = of.gap.centre + of.v.centre + (1 + of.drift) * offset;
        *term = v > least_v
                    ? log_integral<padding>(kernels, nodes, {centre, u_width}, of.accuracy, best)
                    : LogTerm::constant(-inf);
        best = std::max(best, term->value);
    };
    return log_integral<1>(kernels, row, of.v, of.accuracy) +
           LogTerm{of.n * of.log_form, {of.n}, {0}};
}

} // namespace expofit
