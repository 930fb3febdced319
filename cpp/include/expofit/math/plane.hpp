// Functions of two unknowns, and their linear algebra in closed form.
#pragma once

#include <array>

#include "expofit/math/jet.hpp"

namespace expofit {

using Plane = Jet<double, 2>;
using Unknowns = std::array<double, 2>;

inline Plane plane_of(const Derivatives& f) {
    return {f.value, {f.gradient[0], f.gradient[1]}, {f.hessian[0], f.hessian[1], f.hessian[2]}};
}

inline double inner(const Unknowns& a, const Unknowns& b) { return a[0] * b[0] + a[1] * b[1]; }
inline double cross(const Unknowns& a, const Unknowns& b) { return a[0] * b[1] - a[1] * b[0]; }
inline Unknowns gradient_in(const Plane& f) { return {f.gradient[0], f.gradient[1]}; }

// The rest are of the Hessian.
inline Unknowns applied(const Plane& f, const Unknowns& a) {
    return {f.hessian[0] * a[0] + f.hessian[1] * a[1], f.hessian[1] * a[0] + f.hessian[2] * a[1]};
}
inline double determinant(const Plane& f) {
    return f.hessian[0] * f.hessian[2] - f.hessian[1] * f.hessian[1];
}
inline bool is_definite(const Plane& f) { return f.hessian[0] > 0 && determinant(f) > 0; }
inline Unknowns solved(const Plane& f, const Unknowns& a) {
    const double reciprocal = 1 / determinant(f);
    return {(f.hessian[2] * a[0] - f.hessian[1] * a[1]) * reciprocal,
            (f.hessian[0] * a[1] - f.hessian[1] * a[0]) * reciprocal};
}

} // namespace expofit
