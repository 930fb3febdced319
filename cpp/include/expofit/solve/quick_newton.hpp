// Newton's method for a peak in two unknowns, from a good start. It gives up at the first sign of
// trouble, and the general search then has the problem.
#pragma once

#include <algorithm>
#include <array>
#include <optional>

#include "expofit/math/jet.hpp"

namespace expofit {

struct QuickPeak {
    std::array<double, 2> at;
    double value;
};

// The unknowns change the function on a scale of about 1, and `size` is that of the function.
template <class F>
std::optional<QuickPeak> quick_peak(F at_point, std::array<double, 2> at, double size) {
    constexpr int most_steps = 20; // it takes 4 or 5
    constexpr double longest_step = 1;
    constexpr double last_step = 2e-5, faint = 1e-9; // as for the general method
    constexpr double least_curvature = 1e-6; // as a share of the size: flatter may be a plateau
    std::array<double, 2> step{};
    double last_value = -inf;
    for (int iteration = 0; iteration < most_steps; ++iteration) {
        const Jet<double, 2> f = at_point(at);
        if (!(f.value > last_value - faint * size)) {
            if (iteration == 0) return std::nullopt;
            for (int i = 0; i < 2; ++i) at[i] -= step[i] /= 2;
            continue;
        }
        last_value = f.value;
        double a = -f.hessian[0], b = -f.hessian[1], c = -f.hessian[2];
        const bool concave = a > 0 && a * c - b * b > least_curvature * size * (a + c);
        if (!concave) {
            a = std::abs(a) + std::abs(b);
            c = std::abs(c) + 2 * std::abs(b);
        }
        const double reciprocal = 1 / (a * c - b * b);
        step = {(c * f.gradient[0] - b * f.gradient[1]) * reciprocal,
                (a * f.gradient[1] - b * f.gradient[0]) * reciprocal};
        const double length = std::max(std::abs(step[0]), std::abs(step[1]));
        if (!(length < inf)) return std::nullopt;
        for (int i = 0; i < 2; ++i) at[i] += step[i] *= std::min(longest_step / length, 1.);
        if (length >= last_step) continue;
        if (!concave) return std::nullopt;
        return QuickPeak{at, f.value + (f.gradient[0] * step[0] + f.gradient[1] * step[1]) / 2};
    }
    return std::nullopt;
}

} // namespace expofit
