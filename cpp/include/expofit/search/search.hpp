// Finds the best interior optimum of an objective, or shows that it has none.
#pragma once

#include "expofit/charts/chart.hpp"

namespace expofit {

struct Objective {
    // To be minimised, in the kernels' variables. It sets a profiled parameter in the point.
    std::function<Derivatives(Point&)> at;
    double floor = 1, relative = 0; // its size, as in Surface
    // Given a local minimum and the curvature along its ridge: might there be a better one?
    std::function<bool(const Point&, double value, double curvature)> doubtful;
    // If terms cancel in it: the size of the largest, for one unit.
    std::function<double(const Point&)> cancelled;
    // Further starts, tried when in doubt.
    std::function<std::vector<Sketch>()> restarts;
};

// Terms this large cancel to less than a faint gain. A descent that ends among them with no minimum
// was improving without bound, as a likelihood does whose latest failures came on entry.
inline constexpr double swamping = 1e7;

// With terms this large cancelling, four digits are left; beyond, rounding makes minima of its own.
inline constexpr double most_cancelled = 1e12;

enum class End : std::uint8_t { none, low, high };

struct Optimum {
    Outcome outcome = Outcome::stalled;
    Point point;
    double value = inf;
    double infimum = inf;  // the value, or what it tends to
    double rival = inf;    // if interior: what the objective tends to at a better end
    End end = End::none;   // the end of the ridge it runs to or, if interior, a better one
    bool diverges = false; // the objective is still falling steeply
    bool overflow = false; // an interior optimum lies beyond what a double holds
    bool traced = false;   // the whole ridge was followed
};

// One descent from the sketch; if that is in doubt, more; and then the whole ridge, if there is
// one. A `hint` is tried before the sketch.
Optimum search(Context& context, const Chart& chart, const Objective& objective,
               const Sketch& sketch, const Coordinates* hint = nullptr);

// One descent, wherever it ends.
Optimum descend(Context& context, const Chart& chart, const Objective& objective,
                const Coordinates& start);

// For an objective that falls to zero as the power does. That end means nothing, nor does any
// minimum below `least_log_power`; the result is empty if there is nothing else.
std::optional<Optimum> search_above_collapse(Context& context, const Chart& chart,
                                             const Objective& objective, const Sketch& sketch,
                                             double least_log_power);

Estimate estimate_from(const Chart& chart, const Optimum& optimum);

} // namespace expofit
