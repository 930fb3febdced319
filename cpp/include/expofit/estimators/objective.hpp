// What an estimator hands to the search, and what the search's answer means as an estimate.
#pragma once

#include "expofit/estimators/start.hpp"

namespace expofit {

struct Objective {
    // To be minimised, in the kernels' variables. It sets a profiled parameter in the point.
    std::function<Derivatives(Point&)> at;
    double floor = 1, relative = 0; // its size, as in Surface
    // Given a local minimum and the curvature along its ridge: might there be a better one?
    std::function<bool(const Point&, double value, double curvature)> doubtful;
    // Further starts, tried when in doubt.
    std::function<std::vector<Sketch>()> restarts;
    // It falls to zero as the power does, so that end of the ridge means nothing.
    bool collapses = false;
    double min_log_power = -inf;
};

enum class End : std::uint8_t { none, low, high };

struct Optimum {
    Outcome outcome = Outcome::stalled;
    Point point;
    double value = inf;
    double infimum = inf;  // the value, or what it tends to
    End end = End::none;   // the end of the ridge it runs to or, if interior, a better one
    bool diverges = false; // the objective is still falling steeply
    bool overflow = false; // an interior optimum lies beyond what a double holds
    bool traced = false;   // the whole ridge was followed
};

// The law at one end of a chart's ridge.
inline Limit limit_at(const Chart& chart, End end) {
    const Traits& traits = chart.traits;
    if (end == End::none || !chart.free_scale) return Limit::none;
    if (chart.free_power && chart.free_shape)
        return end == End::high ? Limit::frechet : Limit::power_function;
    if (end == End::low) return Limit::none;
    if (chart.free_power) return chart.known.shape == 1 ? Limit::gumbel : Limit::none;
    if (!traits.located || !chart.free_shape) return Limit::none;
    return traits.role == ShapeRole::form ? Limit::normal : Limit::gumbel_min;
}

inline Estimate estimate_from(const Chart& chart, const Optimum& optimum) {
    if (optimum.diverges) return failure(Status::no_solution, Reason::unbounded);
    if (optimum.outcome == Outcome::stalled)
        return optimum.overflow ? failure(Status::no_solution, Reason::overflow)
                                : failure(Status::not_converged, Reason::none);
    Estimate estimate = success(chart.params(optimum.point));
    if (!estimate.usable()) return estimate;
    estimate.limit = limit_at(chart, optimum.end);
    if (optimum.outcome != Outcome::interior) {
        estimate.status = Status::boundary;
        if (optimum.overflow) estimate.reason = Reason::overflow;
    }
    return estimate;
}

} // namespace expofit
