#pragma once

#include "expofit/families/exponential.hpp"

namespace expofit {

// The exponential law of z = (x / scale) ^ shape.
struct Weibull : Exponential {
    static constexpr ShapeRole role = ShapeRole::slope;
};

} // namespace expofit
