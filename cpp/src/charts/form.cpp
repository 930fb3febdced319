// A shape that changes the law of u, as the gamma's does. The coordinates are log shape, and u at
// the reference point in units of its own spread.
#include "expofit/charts/unknown_location.hpp"
#include "expofit/families/kinds.hpp"

namespace expofit {
namespace {

// Below, all but one in 1e13 lifetimes underflow; above, the spread is lost in rounding.
constexpr Range log_forms{-30, 85};

// The scale on which the law of u changes: 1 / sqrt(1 + shape).
Derivatives deviation_of_u(const Derivatives& log_shape) {
    const double shape = std::exp(log_shape.value), share = shape / (1 + shape),
                 deviation = 1 / std::sqrt(1 + shape);
    return chain(log_shape, deviation, -deviation * share / 2,
                 deviation * share * (0.75 * share - 0.5));
}

class FormChart : public Chart {
  public:
    FormChart(const Family& of, const ScaledSample& on, const Constraints& constraints)
        : Chart(of, on, constraints) {
        bounds[family.shape_slot] = log_forms;
    }

    [[nodiscard]] Derivatives log_scale(const Point& point) const override {
        return (Derivatives::variable(point.position, position_slot) +
                Derivatives::variable(point.shape.log_value, family.shape_slot)) *
               -1.;
    }

    [[nodiscard]] Coordinates start(const Sketch& sketch) const override {
        Point point = base_;
        point.gap = sketch.gap;
        if (free_shape)
            point.shape = shape_at(free_scale ? from_slope(sketch) : from_median(sketch));
        if (free_shape && !free_scale) return locate(point);
        double u = family.baseline.quantile(sketch.level, point.shape);
        if (const double reach = sketch.top - sketch.centre;
            u + reach > wall_above(u, point.shape)) {
            constexpr double widest_reach = 20; // enough to make the shape tiny
            const double flatter =
                typical_tail() / exp_remainder(reach, std::exp(std::min(reach, widest_reach)));
            if (free_shape) point.shape = shape_at(std::min(point.shape.value, flatter));
            u = below_wall(u, reach, point.shape);
        }
        point.position = u - sketch.centre;
        return locate(point);
    }

    [[nodiscard]] double log_steepness(const Coordinates& at) const override {
        return std::log1p(std::exp(Chart::log_steepness(at))) / 2;
    }

  protected:
    void arrange(const Coordinates& at, const Derivatives& log_reach,
                 Placement& placed) const override {
        const Derivatives log_shape = place_shape(at, log_reach * shape_growth(), placed);
        Derivatives& position = placed.variables[position_slot];
        if (!free_scale)
            position = log_reach + Derivatives::constant(log_unit_over_scale_) - log_shape;
        else if (pinned()) position = position_at_level(placed.point, log_shape);
        else position = position * deviation_of_u(log_shape);
        placed.point.position = position.value;
    }

    [[nodiscard]] Coordinates coordinates(const Point& point, double log_reach) const override {
        Coordinates at{point.position /
                       deviation_of_u(Derivatives::constant(point.shape.log_value)).value};
        if (free_shape) at[family.shape_slot] = point.shape.log_value - shape_growth() * log_reach;
        return at;
    }

  private:
    [[nodiscard]] Shape shape_at(double value) const {
        return family.sharpened(value, std::log(value));
    }

    // The slope of log F at the median is about sqrt(a) for large a and a / 0.7 for small.
    static double from_slope(const Sketch& sketch) {
        const double steepness = sketch.slope * std::exp(sketch.level);
        return steepness * (0.7 + steepness);
    }

    // The median is about a - 0.3 for large shapes and 2^(-1 / a) for small.
    [[nodiscard]] double from_median(const Sketch& sketch) const {
        const double y = log_reference_over_scale(sketch.gap) + sketch.centre;
        return y > 0 ? std::exp(std::min(y, family.most_sharpness)) + 0.3
                     : 1.3 * std::exp(sketch.level) / (0.7 - y);
    }
};

} // namespace

std::unique_ptr<Chart> form_chart(const Family& family, const ScaledSample& scaled,
                                  const Constraints& constraints) {
    return std::make_unique<FormChart>(family, scaled, constraints);
}

std::unique_ptr<Chart> located_form_chart(const Family& family, const ScaledSample& scaled,
                                          const Constraints& constraints) {
    return std::make_unique<UnknownLocation<FormChart>>(family, scaled, constraints);
}

} // namespace expofit
