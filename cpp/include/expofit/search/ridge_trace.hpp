// The whole ridge of an objective, traced from end to end.
#pragma once

#include "expofit/search/descents.hpp"
#include "expofit/solve/ridge.hpp"

namespace expofit {

class RidgeTrace {
  public:
    // It is joined from the best minimum so far or from the sketch, and followed each way until the
    // chart ends or `exhausted(the first point, the point reached)`.
    using Stop = std::function<bool(const RidgePoint&, const RidgePoint&)>;
    RidgeTrace(Descents& descents, int slot, const Sketch& sketch, const Stop& exhausted = {});

    const Ridge ridge;
    std::vector<RidgePoint> points; // empty if the objective is nowhere finite

    // Long enough to tell a limit from a start that went nowhere.
    [[nodiscard]] bool extensive() const { return points.size() > 3; }
    // Hands the minima along it to the descents, which lose a best that lies on a plateau.
    void gather_minima();

    [[nodiscard]] const RidgePoint& last(End end) const {
        return end == End::low ? points.front() : points.back();
    }
    // What the objective tends to beyond an end, if it is still falling there.
    [[nodiscard]] double limit(End end) const;
    [[nodiscard]] bool falling(End end) const;

    // The descents' best, noting `rival` if the objective is lower still at that end.
    Optimum best_against(End rival);
    // The point nearest the end whose parameters would fit a double in any units up to 1e100.
    Optimum last_usable(End end);

  private:
    RidgePoint join(Sketch sketch);

    Descents& descents_;
    int slot_;
};

} // namespace expofit
