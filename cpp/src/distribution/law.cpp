#include "expofit/distribution/law.hpp"

namespace expofit {

Law make_law(const Family& family, const Params& params) {
    const Shape shape = family.shape_of(params.shape);
    // Where u is centred, the shape is the mean in units of the scale.
    const double unit = shape.centring == 0 ? params.scale : params.scale * shape.value;
    const bool steep_tail = family.baseline.tail_rate(shape) > 0;
    return {.power = params.power,
            .log_power = std::log(params.power),
            .shape = shape,
            .unit = unit,
            .loc = params.loc,
            .log_slope_over_unit = std::log(shape.slope) - std::log(unit),
            .origin_exponent = std::fma(params.power, family.origin_power(1, shape), -1),
            .tail_exponent = steep_tail ? shape.slope - 1 : -1,
            .steep_tail = steep_tail};
}

} // namespace expofit
