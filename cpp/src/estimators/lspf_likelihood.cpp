#include "expofit/estimators/lspf_likelihood.hpp"

#include <numeric>

#include "expofit/estimators/likelihood.hpp"
#include "expofit/math/special.hpp"
#include "expofit/search/descents.hpp"

namespace expofit {
namespace {

constexpr double mode_tolerance =
    1e-2;                           // the rule only needs to be centred to a fraction of its width
constexpr double nearby_form = 0.3; // in its logarithm: the last mode is then the best start
constexpr double nearly_symmetric = 3; // a form from which the gap follows from the spread
constexpr double least_gap = 0.1;      // in deviations, where it does
constexpr Range mode_log_gaps{-690,
                              wide_logs.high}; // the integral covers every gap that a double holds

} // namespace

LspfLikelihood::LspfLikelihood(Context& context, const Family& family, const Sample& sample)
    : family_(family), scaled_(scale_sample(context, sample, Axis::linear)),
      problem_{context,
               scaled_.rows.exact.values,
               scaled_.rows.exact.weights,
               sample.exact.size(),
               sample.units,
               context.scratch(sample.exact.size()),
               context.scratch(sample.exact.size())},
      log_factorial_(log_gamma(sample.units + 1)) {
    for (std::size_t i = 0; i < problem_.size; ++i) {
        problem_.total_w += problem_.weights[i] * problem_.w[i];
        if (problem_.weights[i] != 1) problem_.weighted_rows = i;
    }
}

LogTerm LspfLikelihood::at(double log_form, Accuracy accuracy) {
    problem_.accuracy = accuracy;
    problem_.form = std::exp(problem_.log_form = log_form);
    if (!find_mode()) return {nan, {nan}, {nan}};
    LogTerm result = family_.recession.lspf(problem_);
    result.value += log_factorial_;
    return result;
}

// The integrand's peak, and its covariance in (log gap, log v) as if it were normal.
bool LspfLikelihood::find_mode() {
    const int gap_slot = family_.slots.gap;
    Likelihood likelihood(problem_.context, family_, scaled_, with_form(family_, problem_.form));
    const Chart& chart = likelihood.chart();
    likelihood.objective.at = [&](Point& point) {
        return likelihood.at(point) - Derivatives::variable(std::log(point.gap), gap_slot);
    };
    Descents descents(problem_.context, chart, likelihood.objective);
    Surface& surface = descents.surface;
    surface.bounds[gap_slot] = mode_log_gaps;
    surface.floor = 1;
    Solution mode;
    if (mode_.gap > 0) {
        const bool near_last = std::abs(problem_.log_form - mode_log_form_) < nearby_form;
        mode = minimise(surface, near_last ? mode_at_ : chart.start(sketch_near(mode_.gap)),
                        mode_tolerance);
    }
    if (mode.outcome != Outcome::interior)
        mode = minimise(surface, chart.start(sketch_near(nan)), mode_tolerance);
    if (!std::isfinite(mode.f.value)) return false;
    const Placement placed = chart.place(mode_at_ = mode.at);
    mode_ = placed.point;
    mode_log_form_ = problem_.log_form;
    const Derivatives log_v = compose(chart.log_scale(mode_), placed.variables) * -1.;
    Coordinates along_gap{};
    along_gap[gap_slot] = 1;
    const auto by_gap = solve_definite(mode.f, surface.active, along_gap);
    const auto by_v = solve_definite(mode.f, surface.active, std::to_array(log_v.gradient));
    problem_.gap = {mode.at[gap_slot], by_gap ? std::sqrt((*by_gap)[gap_slot]) : 1};
    problem_.v = {log_v.value, 1 / std::sqrt(problem_.n)};
    problem_.drift = 0;
    if (by_gap && by_v) {
        const double variance = std::inner_product(by_v->begin(), by_v->end(), log_v.gradient, 0.);
        problem_.v.width = std::sqrt(variance);
        problem_.drift = (*by_v)[gap_slot] / variance;
    }
    return true;
}

Sketch LspfLikelihood::sketch_near(double gap) const {
    const Spread& spread = scaled_.spread;
    if (problem_.form > nearly_symmetric)
        gap = std::max(family_.recession.distance(problem_.form) * spread.deviation - spread.mean,
                       least_gap * spread.deviation);
    return sketch_at_gap(scaled_, gap);
}

} // namespace expofit
