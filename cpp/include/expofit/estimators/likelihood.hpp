// The likelihood as an objective.
#pragma once

#include <numeric>

#include "expofit/estimators/search.hpp"

namespace expofit {

// Whether the exact rows can take the tuned pass.
inline bool has_power_sums(Family family, const Frame& frame) {
    const Traits traits = traits_of(family);
    return traits.powered && !traits.located && frame.unweighted;
}

inline bool only_exact(const Observations& rows) { return rows.left.size + rows.right.size + rows.lower.size == 0; }

// Minus the kernels' log-likelihood. With `profile`, the power is first set to -n / sum log G.
inline Derivatives minus_log_likelihood(const Kernels& kernels, Family family, const Frame& frame, double exact_units,
                                        Point& point, bool profile) {
    if (!has_power_sums(family, frame)) return kernels.log_likelihood(family, frame.rows, point) * -1.;
    const auto [log_density, log_cdf] = kernels.power_sums(family, frame.rows.exact, point);
    if (profile) point.log_power = std::log(point.power = -exact_units / log_cdf.value);
    Derivatives extra_power = chain(Derivatives::variable(0, power_slot), point.power - 1, point.power, point.power);
    Derivatives total = log_density + extra_power * log_cdf;
    total.add(Derivatives::variable(point.log_power, power_slot), exact_units);
    if (traits_of(family).shaped()) total.add(Derivatives::variable(point.shape.log_value, 2), exact_units);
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
    Likelihood(Context& context, Family family, const Frame& frame, const Params& known, double level = nan, bool profile = true)
        : chart(family, frame, {known, profile && can_profile(family, frame, known, level) ? power_slot : -1, level}),
          context_(context), exact_units_(std::accumulate(frame.rows.exact.weights, frame.rows.exact.weights + frame.rows.exact.size, 0.)) {
        objective.at = [this](Point& point) { return at(point); };
        objective.floor = std::max(frame.failures, 1.);
        objective.doubtful = [this](const Solution&, double curvature) { return doubtful(curvature); };
    }

    Likelihood(const Likelihood&) = delete;
    Likelihood& operator=(const Likelihood&) = delete;

    const Chart chart;
    Objective objective;

    Derivatives at(Point& point) const {
        return minus_log_likelihood(context_.kernels, chart.family, chart.frame, exact_units_, point, chart.profiles());
    }

    [[nodiscard]] double loglik(double value) const { return chart.frame.constant - value; }

    Optimum maximise() { return Search(context_, chart, objective).run(sketch_of(chart.frame, chart.traits.located)); }

  private:
    static bool can_profile(Family family, const Frame& frame, const Params& known, double level) {
        return is_free(known.power) && std::isnan(level) && has_power_sums(family, frame) && only_exact(frame.rows);
    }

    // A peak that is sharp along the ridge is the only one; the threshold has a wide margin over
    // the sharpest second-best peak that the robustness sweep has met.
    [[nodiscard]] bool doubtful(double curvature) const {
        if (chart.ridge_slot() >= 0) return curvature < (getenv("DOUBT")?atof(getenv("DOUBT")):1.0) || chart.frame.failures < 12;
        return chart.free_shape && chart.traits.powered && !chart.free_scale;
    }

    Context& context_;
    double exact_units_;
};

} // namespace expofit
