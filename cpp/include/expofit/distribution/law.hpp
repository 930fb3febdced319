#pragma once

#include "expofit/kernels/table.hpp"
#include "expofit/model.hpp"

namespace expofit {

inline Law make_law(Family family, const Params& params) {
    const ShapeRole role = traits_of(family).role;
    const Shape shape = make_shape(role, params.shape, std::log(params.shape));
    const double slope = slope_of(role, shape),
                 unit = params.scale * (role == ShapeRole::form ? params.shape : 1);
    const double order =
        visit_distribution(family, [&]<class M>(M) { return M::Baseline::origin(shape).order; });
    return {.power = params.power,
            .log_power = std::log(params.power),
            .shape = shape,
            .slope = slope,
            .unit = unit,
            .loc = params.loc,
            .log_slope_over_unit = std::log(slope) - std::log(unit),
            .origin_exponent = std::fma(params.power, order * slope, -1)};
}

inline double evaluate(const Kernels& kernels, Family family, Function function, const Law& law,
                       double x) {
    double value = 0;
    kernels.evaluate(family, function, law, &x, 1, &value);
    return value;
}

} // namespace expofit
