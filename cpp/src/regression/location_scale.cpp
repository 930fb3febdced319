// A small regression of failures and survivors under a law of location and scale. With
// u = position + slope * (y - covariates . coefficients), the likelihood is concave in the
// position, the slope and the slope's products with the coefficients, so a bare Newton iteration
// finds its peak.
#include "expofit/estimators/tuned.hpp"
#include "expofit/regression/fit.hpp"

namespace expofit {
namespace {

using LinearPlace = std::array<double, most_linear_terms>;
using LinearMatrix = std::array<LinearPlace, most_linear_terms>;
constexpr int slope_term = 1, first_product = 2;

// Of minus the Hessian, by sweeping each variable in turn. It fails at a pivot below `least`.
bool invert_information(const LinearTerms& f, int n, const LinearPlace& least, LinearMatrix& m) {
    for (int i = 0; i < n; ++i)
        for (int j = 0; j <= i; ++j) m[i][j] = m[j][i] = -f.hessian[packed(i, j)];
    for (int k = 0; k < n; ++k) {
        if (!(m[k][k] > least[k])) return false;
        const double reciprocal = 1 / std::exchange(m[k][k], 1);
        LinearPlace row = m[k];
        for (double& entry : row) entry *= reciprocal;
        for (int i = 0; i < n; ++i) {
            const double factor = std::exchange(m[i][k], 0);
            for (int j = 0; j < most_linear_terms; ++j) m[i][j] -= factor * row[j];
        }
        m[k] = row;
    }
    return true;
}

struct LinearPeak {
    LinearPlace at{};
    double value = -inf;
    LinearMatrix covariance{};
};

// It gives up at the first sign of trouble, and the general search then has the problem.
bool climb(Context& context, const Family& family, const Design& design, LinearPeak& peak) {
    constexpr int most_steps = 20;           // it takes 5 or 6
    constexpr double last_step = 1e-8;       // so that the last Hessian is the peak's
    constexpr double faint = 1e-9;           // for each failure: a loss that may be rounding
    constexpr double least_curvature = 1e-6; // for each failure: flatter may be a plateau
    const int n = first_product + static_cast<int>(design.columns);
    const double failures = design.scaled.failures;
    LinearPlace &at = peak.at, step{}, per_unit{}, least{};
    for (int i = 0; i < n; ++i) {
        per_unit[i] = i == position_slot ? 1 : 1 / at[slope_term];
        least[i] = least_curvature * failures * per_unit[i] * per_unit[i];
    }
    for (int iteration = 0; iteration < most_steps; ++iteration) {
        context.charge(design.scaled.size);
        LinearTerms f{};
        context.kernels.linear_terms(family, design.scaled.rows, design.times_and_covariates(),
                                     at.data(), f);
        f.value += failures * std::log(at[slope_term]);
        f.gradient[slope_term] += failures / at[slope_term];
        f.hessian[packed(slope_term, slope_term)] -= failures / (at[slope_term] * at[slope_term]);
        if (!(f.value > peak.value - faint * failures)) {
            for (int i = 0; i < n; ++i) at[i] -= step[i] /= 2;
            continue;
        }
        peak.value = f.value;
        if (!invert_information(f, n, least, peak.covariance)) return false;
        double length = 0;
        for (int i = 0; i < n; ++i) {
            step[i] =
                std::inner_product(f.gradient, f.gradient + n, peak.covariance[i].begin(), 0.);
            length = std::max(length, std::abs(step[i]) * per_unit[i]);
        }
        for (int i = 0; i < n; ++i) at[i] += step[i] /= std::max(length, 1.);
        if (length < last_step) return true;
    }
    return false;
}

// The quantities, and their covariance by the delta method.
void describe_peak(const Family& family, const Design& design, const LinearPeak& peak,
                   RegressionFit& fit) {
    const std::size_t size = intercept_at + 1 + design.columns;
    const double slope = peak.at[slope_term];
    std::array<LinearPlace, 1 + most_linear_terms> gradients{};
    fit.values.resize(size);
    fit.values[1] = family.shape_sign * std::log(slope);
    gradients[1][slope_term] = family.shape_sign / slope;
    LinearPlace& intercept = gradients[intercept_at];
    double offset = -peak.at[position_slot] / slope;
    intercept[position_slot] = -1 / slope;
    for (std::size_t j = 0; j < design.columns; ++j) {
        const double rate = -1 / (slope * design.units[j]),
                     value = rate * peak.at[first_product + j];
        fit.values[intercept_at + 1 + j] = value;
        gradients[intercept_at + 1 + j][first_product + j] = rate;
        gradients[intercept_at + 1 + j][slope_term] = -value / slope;
        offset -= value * design.centres[j];
        intercept[first_product + j] = -rate * design.centres[j];
    }
    fit.values[intercept_at] = design.scaled.log_unit + offset;
    intercept[slope_term] = -offset / slope;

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
    fit.inverse_information = fit.covariance;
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
    LinearPeak peak{{start[position_slot], family.shape_at(start[family.shape_slot]).slope}};
    for (std::size_t j = 0; j < design.columns; ++j)
        peak.at[first_product + j] = -peak.at[slope_term] * design.start[j];
    if (!climb(context, family, design, peak)) return std::nullopt;

    const double slope = peak.at[slope_term];
    const Params params{1, family.oriented(slope),
                        std::exp(scaled.log_unit - peak.at[position_slot] / slope), 0};
    if (!representable(params)) return std::nullopt;
    std::optional<RegressionFit> fit = RegressionFit{success(params, scaled.constant + peak.value)};
    describe_peak(family, design, peak, *fit);
    return fit;
}

} // namespace expofit
