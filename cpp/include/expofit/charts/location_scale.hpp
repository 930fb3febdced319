// A location and a scale in log x. The coordinates are u at the reference point and log slope.
#pragma once

#include "expofit/charts/chart.hpp"

namespace expofit {

class LocationScaleChart : public Chart {
  public:
    LocationScaleChart(const Family& of, const ScaledSample& on, const Constraints& constraints)
        : Chart(of, on, constraints) {}

    [[nodiscard]] Coordinates start(const Sketch& sketch) const override;

  protected:
    void arrange(const Coordinates& at, const Derivatives& log_reach,
                 Placement& placed) const override;
    [[nodiscard]] Coordinates coordinates(const Point& point, double log_reach) const override;

    // The position where a known scale or a pinned level sets it.
    [[nodiscard]] Derivatives set_position(const Point& point, const Derivatives& log_shape,
                                           const Derivatives& log_reach) const;
    // A point that follows the sketch, with u near this value at its centre.
    [[nodiscard]] Point along(const Sketch& sketch, double u) const;
};

} // namespace expofit
