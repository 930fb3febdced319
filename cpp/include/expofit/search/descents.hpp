// Descents of one objective on one chart, and the best place of each kind at which they have ended.
#pragma once

#include "expofit/search/search.hpp"

namespace expofit {

// Whether the kernels can work at a point.
bool within_reach(const Point& point);

class Descents {
  public:
    // A descent is abandoned below `least_log_power`.
    Descents(Context& context, const Chart& on, const Objective& objective,
             double least_log_power = -inf);
    Descents(const Descents&) = delete;
    Descents& operator=(const Descents&) = delete;

    const Chart& chart;
    Surface surface;
    Solution best, edge, stalled; // interior; at a bound or on a plateau; neither

    void descend_from(const Coordinates& start);
    void consider(const Solution& solution);

    [[nodiscard]] bool found() const { return best.outcome == Outcome::interior; }
    // Whether the best minimum can be taken as it is. `slot` is that of the ridge, or -1.
    bool beyond_doubt(int slot);
    // Whether its parameters fit a double.
    bool usable(const Solution& solution);

    const Point& point_at(const Solution& solution);
    Optimum optimum(const Solution& solution, Outcome outcome, End end = End::none);
    Optimum interior(End better = End::none) { return optimum(best, Outcome::interior, better); }

  private:
    Derivatives evaluate(const Coordinates& at);

    Context& context_;
    const Objective& objective_;
    double least_log_power_;
    int evaluations_ = 0;
    Point point_; // the last one worked out, which may have cost a pass
    Coordinates point_at_{nan};
};

} // namespace expofit
