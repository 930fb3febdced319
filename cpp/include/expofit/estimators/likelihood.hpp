// The likelihood as an objective.
#pragma once

#include "expofit/estimators/search.hpp"

namespace expofit {

// Whether the exact rows can take the tuned pass.
inline bool has_power_sums(Family family, const Frame& frame) {
    const Traits traits = traits_of(family);
    return traits.powered && !traits.located && frame.unweighted;
}

inline bool only_exact(const Observations& rows) {
    return rows.left.size + rows.right.size + rows.lower.size == 0;
}

// Minus the kernels' log-likelihood. With `profile`, the power is first set to -n / sum log G.
inline Derivatives minus_log_likelihood(const Kernels& kernels, Family family, const Frame& frame,
                                        Point& point, bool profile) {
    if (!has_power_sums(family, frame))
        return kernels.log_likelihood(family, frame.rows, point) * -1.;
    const auto [log_density, log_cdf] = kernels.power_sums(family, frame.rows.exact, point);
    if (profile) point.log_power = std::log(point.power = -frame.exact_units / log_cdf.value);
    Derivatives extra_power =
        chain(Derivatives::variable(0, power_slot), point.power - 1, point.power, point.power);
    Derivatives total = log_density + extra_power * log_cdf;
    total.add(Derivatives::variable(point.log_power, power_slot), frame.exact_units);
    if (traits_of(family).shaped())
        total.add(Derivatives::variable(point.shape.log_value, 2), frame.exact_units);
    if (!only_exact(frame.rows)) {
        Observations censored = frame.rows;
        censored.exact = {};
        total = total + kernels.log_likelihood(family, censored, point);
    }
    return (profile ? profile_out(total, power_slot) : total) * -1.;
}

class Likelihood {
  public:
    // `level` as in Constraints. Covariances need the power as a coordinate: `profile` = false.
    Likelihood(Context& context, Family family, const Frame& frame, const Params& known,
               double level = nan, bool profile = true)
        : chart(family, frame,
                {known, profile && can_profile(family, frame, known, level) ? power_slot : -1,
                 level}),
          context_(context) {
        objective.at = [this](Point& point) { return at(point); };
        objective.floor = std::max(frame.failures, 1.);
        objective.doubtful = [this](const Point& point, double, double curvature) {
            return doubtful(point, curvature);
        };
    }

    Likelihood(const Likelihood&) = delete;
    Likelihood& operator=(const Likelihood&) = delete;

    const Chart chart;
    Objective objective;

    Derivatives at(Point& point) const {
        return minus_log_likelihood(context_.kernels, chart.family, chart.frame, point,
                                    chart.profiles());
    }

    [[nodiscard]] double loglik(double value) const { return chart.frame.constant - value; }

    Optimum maximise() {
        return Search(context_, chart, objective).run(sketch_of(chart.frame, chart.traits.located));
    }

  private:
    static bool can_profile(Family family, const Frame& frame, const Params& known, double level) {
        return is_free(known.power) && std::isnan(level) && has_power_sums(family, frame) &&
               only_exact(frame.rows);
    }

    // A second peak turns up in tiny samples, beside a shallow first one, and where the data end
    // more abruptly than the fit, which favours the power-function side of the ridge.
    [[nodiscard]] bool doubtful(const Point& point, double curvature) const {
        const Frame& frame = chart.frame;
        if (chart.ridge_slot() < 0)
            return chart.free_shape && chart.traits.powered && !chart.free_scale;
        if (curvature < (chart.traits.located ? 0.3 : 1.5) || frame.failures < 12) return true;
        // A known scale can be met by a small shape beside the data or by a large one far below.
        if (chart.traits.located)
            return frame.early_censoring || (chart.free_shape && !chart.free_scale);
        const double top = point.position + point.shape.value * frame.spread.top;
        const double expected_beyond =
            frame.failures / frame.failed_share *
            std::exp(point.log_power + score_of(chart.family, top, point.shape).value);
        return expected_beyond > 1.7 + 1.5 * frame.survivors_at_top;
    }

    Context& context_;
};

} // namespace expofit
