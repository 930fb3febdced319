// The profile of an objective along one coordinate, from end to end.
//
// Three-parameter objectives have a long ridge that ends in a limit law on either side, and may
// have no local minimum on it, or several. Following the whole ridge settles which.
#pragma once

#include "expofit/solve/newton.hpp"

namespace expofit {

// A point on the ridge: the other coordinates are at their optimum.
struct RidgePoint {
    Solution inner;
    double position = 0, slope = 0, curvature = 0;
    Coordinates tangent{};

    [[nodiscard]] double value() const { return inner.f.value; }
    [[nodiscard]] bool settled() const { return inner.outcome != Outcome::stalled; }
};

// Tolerances across the ridge: enough for the sign of its slope, and for a root along it.
inline constexpr double tracing_tolerance = 1e-7, root_tolerance = 1e-12;

class Ridge {
  public:
    using Test = std::function<bool(const RidgePoint&)>;

    // `corners` says whether the slope may jump along it.
    Ridge(const Surface& surface, int slot, bool corners = false);

    [[nodiscard]] RidgePoint describe(const Solution& solution) const;
    [[nodiscard]] RidgePoint settle(const Coordinates& guess,
                                    double tolerance = tracing_tolerance) const;
    [[nodiscard]] RidgePoint move(const RidgePoint& from, double position,
                                  double tolerance = tracing_tolerance) const;

    // Points in order along the ridge, as far each way as the bounds and `exhausted` allow.
    [[nodiscard]] std::vector<RidgePoint> trace(const RidgePoint& start,
                                                const Test& exhausted) const;

    // The local minima between traced points.
    [[nodiscard]] std::vector<Solution> minima(const std::vector<RidgePoint>& points) const;

    // Whether a change in the objective at this point is too small for its sign to mean anything.
    [[nodiscard]] bool is_rounding(double change, const RidgePoint& point) const;

  private:
    [[nodiscard]] bool level(const RidgePoint& point) const {
        return is_rounding(point.slope, point);
    }
    void walk(std::vector<RidgePoint>& points, double end, const Test& exhausted) const;
    void search(const RidgePoint& a, const RidgePoint& b, int depth,
                std::vector<Solution>& found) const;
    [[nodiscard]] Solution refine(RidgePoint a, RidgePoint b) const;

    const Surface& surface_;
    Surface across_;
    int slot_;
    bool corners_;
};

} // namespace expofit
