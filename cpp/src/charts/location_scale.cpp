#include "expofit/charts/location_scale.hpp"

#include "expofit/charts/unknown_location.hpp"
#include "expofit/families/kinds.hpp"

namespace expofit {

Derivatives LocationScaleChart::set_position(const Point& point, const Derivatives& log_shape,
                                             const Derivatives& log_reach) const {
    if (free_scale) return position_at_level(point, log_shape);
    return (log_reach + Derivatives::constant(log_unit_over_scale_)) * exp_jet(log_shape);
}

void LocationScaleChart::arrange(const Coordinates& at, const Derivatives& log_reach,
                                 Placement& placed) const {
    const Derivatives log_shape = place_shape(at, log_reach * shape_growth(), placed);
    Derivatives& position = placed.variables[position_slot];
    if (!active[position_slot]) position = set_position(placed.point, log_shape, log_reach);
    placed.point.position = position.value;
}

Coordinates LocationScaleChart::coordinates(const Point& point, double log_reach) const {
    Coordinates at{point.position};
    if (free_shape) at[family.shape_slot] = point.shape.log_value - shape_growth() * log_reach;
    return at;
}

Point LocationScaleChart::along(const Sketch& sketch, double u) const {
    Point point = base_;
    point.gap = sketch.gap;
    const double wall = wall_above(u, point.shape), reach = sketch.top - sketch.centre;
    double slope = point.shape.slope;
    if (free_shape) {
        slope = sketch.slope / -family.baseline.loglog(u, point.shape).du;
        if (u + slope * reach > wall) slope = (wall - u) / reach;
        if (!free_scale) {
            // The known scale fixes u at each slope: keep it within reach too. A free power can
            // follow the centre anywhere, but the top no further than z = e^3.
            constexpr double top_under_free_power = 3, below_centre = 2;
            const double offset = log_reference_over_scale(sketch.gap);
            if (offset + sketch.top > 0)
                slope = std::min(slope, (free_power ? top_under_free_power : wall) /
                                            (offset + sketch.top));
            if (!free_power && offset + sketch.centre < 0)
                slope =
                    std::min(slope, (below_centre - std::min(u, 0.)) / -(offset + sketch.centre));
        }
        point.shape = family.sharpened(slope, std::log(slope));
    } else if (u + slope * reach > wall) {
        u = below_wall(u, slope * reach, point.shape);
    }
    if (free_power) point.log_power = sketch.level - family.baseline.loglog(u, point.shape).value;
    point.position = u - slope * sketch.centre;
    return point;
}

Coordinates LocationScaleChart::start(const Sketch& sketch) const {
    return locate(
        along(sketch, family.baseline.quantile(sketch.level - base_.log_power, base_.shape)));
}

std::unique_ptr<Chart> location_scale_chart(const Family& family, const ScaledSample& scaled,
                                            const Constraints& constraints) {
    return std::make_unique<LocationScaleChart>(family, scaled, constraints);
}

std::unique_ptr<Chart> located_location_scale_chart(const Family& family,
                                                    const ScaledSample& scaled,
                                                    const Constraints& constraints) {
    return std::make_unique<UnknownLocation<LocationScaleChart>>(family, scaled, constraints);
}

} // namespace expofit
