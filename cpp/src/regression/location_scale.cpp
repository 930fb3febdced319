// A small regression of failures and survivors under a law of location and scale. With
// u = position + slope * (y - covariates . coefficients), the likelihood is concave in the
// position, the slope and the slope's products with the coefficients, so a bare Newton iteration
// finds its peak.
#include "expofit/estimators/tuned.hpp"
#include "expofit/regression/fit.hpp"
#include "expofit/solve/quick_newton.hpp"

namespace expofit {
namespace {

using LinearPlace = std::array<double, most_linear_terms>;
using LinearPeak = QuickPeak<most_linear_terms>;
constexpr int slope_term = 1, first_product = 2;

// The slope and its products are taken in units of the starting slope.
std::optional<LinearPeak> peak_from(Context& context, const Family& family, const Design& design,
                                    const LinearPlace& start, double unit) {
    constexpr double last_step = 1e-8; // so that the last Hessian is the peak's
    const int n = first_product + static_cast<int>(design.columns);
    const double failures = design.failures;
    const auto at_point = [&](LinearPlace at) {
        for (int i = slope_term; i < n; ++i) at[i] *= unit;
        context.charge(design.scaled.size);
        LinearTerms f{};
        context.kernels.linear_terms(family, design.scaled.rows, design.times_and_covariates(),
                                     at.data(), f);
        f.value += failures * std::log(at[slope_term]);
        f.gradient[slope_term] += failures / at[slope_term];
        f.hessian[packed(slope_term, slope_term)] -= failures / (at[slope_term] * at[slope_term]);
        for (int i = slope_term; i < n; ++i) {
            f.gradient[i] *= unit;
            f.hessian[packed(i, position_slot)] *= unit;
            for (int j = slope_term; j <= i; ++j) f.hessian[packed(i, j)] *= unit * unit;
        }
        return f;
    };
    return quick_peak<most_linear_terms>(at_point, start, failures, n, last_step);
}

// The quantities, and their covariance by the delta method.
void describe_peak(const Family& family, const Design& design, const LinearPeak& peak, double unit,
                   RegressionFit& fit) {
    const std::size_t size = intercept_at + 1 + design.columns;
    const double relative = peak.at[slope_term], slope = unit * relative;
    std::array<LinearPlace, 1 + most_linear_terms> gradients{};
    fit.values.resize(size);
    fit.centres.resize(size);
    std::ranges::copy(design.centres, fit.centres.begin() + intercept_at + 1);
    fit.values[1] = family.shape_sign * std::log(slope);
    gradients[1][slope_term] = family.shape_sign / relative;
    const double offset = -peak.at[position_slot] / slope;
    fit.values[intercept_at] = design.scaled.log_unit + offset;
    gradients[intercept_at][position_slot] = -1 / slope;
    gradients[intercept_at][slope_term] = -offset / relative;
    for (std::size_t j = 0; j < design.columns; ++j) {
        const double rate = -1 / (relative * design.units[j]),
                     value = rate * peak.at[first_product + j];
        fit.values[intercept_at + 1 + j] = value;
        gradients[intercept_at + 1 + j][first_product + j] = rate;
        gradients[intercept_at + 1 + j][slope_term] = -value / relative;
    }

    fit.covariance.resize(size * size);
    for (std::size_t a = 1; a < size; ++a) {
        LinearPlace solved{};
        for (std::size_t i = 0; i + 1 < size; ++i)
            for (int j = 0; j < most_linear_terms; ++j)
                solved[j] += gradients[a][i] * peak.covariance[i][j];
        for (std::size_t b = 1; b <= a; ++b)
            fit.covariance[a * size + b] = fit.covariance[b * size + a] =
                std::inner_product(solved.begin(), solved.end(), gradients[b].begin(), 0.);
    }
}

} // namespace

std::optional<RegressionFit> location_scale_regression(Context& context, const Family& family,
                                                       const Design& design) {
    constexpr std::size_t most_rows = 16'000; // from there the general path can use threads
    constexpr double least_spread = 1e-6;     // in log time: less may be an exact fit
    const ScaledSample& scaled = design.scaled;
    if (design.columns + first_product > most_linear_terms || design.size > most_rows ||
        design.deficient || scaled.rows.exact.size + scaled.rows.right.size < design.size ||
        design.truncated || scaled.spread.deviation < least_spread)
        return std::nullopt;
    const auto chart = make_chart(family, scaled, {{1, nan, nan, 0}});
    const Coordinates start = chart->start(chart->sketch());
    const double unit = family.shape_at(start[family.shape_slot]).slope;
    LinearPlace from{start[position_slot], 1};
    for (std::size_t j = 0; j < design.columns; ++j) from[first_product + j] = -design.start[j];
    const auto peak = peak_from(context, family, design, from, unit);
    if (!peak) return std::nullopt;

    const double slope = unit * peak->at[slope_term];
    const Params params{1, family.oriented(slope),
                        std::exp(scaled.log_unit - peak->at[position_slot] / slope), 0};
    if (!representable(params)) return std::nullopt;
    std::optional<RegressionFit> fit =
        RegressionFit{success(params, scaled.constant + peak->value)};
    describe_peak(family, design, *peak, unit, *fit);
    return fit;
}

} // namespace expofit
