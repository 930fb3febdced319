// Roots of functions of one variable.
#pragma once

#include <algorithm>
#include <functional>
#include <optional>
#include <vector>

#include "expofit/math/lanes.hpp"

namespace expofit {

struct Range {
    double low, high;

    [[nodiscard]] double clamp(double x) const { return std::clamp(x, low, high); }
};

using Equation = std::function<double(double)>;

inline bool opposite(double a, double b) { return (a <= 0 && b >= 0) || (a >= 0 && b <= 0); }

// The root of f between two points at which it differs in sign (TOMS 748).
double bracketed_root(const Equation& f, double a, double b, double fa, double fb,
                      double tolerance);

// The first root met in walking from `start`, where f is `value`, to `end`. Steps begin at `step`
// and follow the secant, overshooting it a little so that the root is soon bracketed.
std::optional<double> root_towards(const Equation& f, double start, double value, double step,
                                   double end, double tolerance);

// The root of a monotone function, if the range holds it.
std::optional<double> monotone_root(const Equation& f, double start, Range range);

// Every root that a grid reveals, by a change of sign or by a dip of |f| towards zero.
std::vector<double> roots_on_grid(const Equation& f, const std::vector<double>& grid);

struct Least {
    double at, value;
};
// The minimum of f by golden section, from a point within the range that is below both its ends. It
// stops early at a value as low as `enough`.
Least least_within(const Equation& f, Range range, Least best, double tolerance,
                   double enough = -inf);

// A score function, positive below the maximum it belongs to, with two derivatives.
struct Score {
    double value, first, second;
    double stiffness = 1; // 1 / the distance over which the derivatives change
};

struct Peak {
    double at;
    double last_step; // from the last point evaluated
    bool found;       // otherwise `at` is the end of the range that the score points to
};

// Halley's method inside a shrinking bracket. Once a step is below `enough` it is taken without
// another evaluation: the error left is of the order of its cube.
template <class F> Peak climb(F score_at, double x, Range range, double enough, double reach = 2) {
    constexpr int most_steps = 200;    // bisection alone would need about 60
    constexpr double rounding = 1e-14; // a bracket this narrow holds few doubles
    constexpr double most_bending = 4; // Halley's step stays within this factor of Newton's
    Range bracket{-inf, inf};
    x = range.clamp(x);
    for (int iteration = 0; iteration < most_steps; ++iteration) {
        const Score s = score_at(x);
        const bool rising = s.value > 0;
        (rising ? bracket.low : bracket.high) = x;
        if (x == (rising ? range.high : range.low)) return {x, 0, false};
        double step = rising ? reach : -reach;
        if (s.first < 0) {
            const double newton = -s.value / s.first;
            step = newton / std::clamp(1 + 0.5 * newton * s.second / s.first, 1 / most_bending,
                                       most_bending);
            if (std::abs(step) * s.stiffness < enough) return {x + step, step, true};
        }
        if (!(std::abs(step) < reach)) {
            step = rising ? reach : -reach;
            reach *= 2;
        }
        if (bracket.high - bracket.low < rounding * (1 + std::abs(x)))
            return {x, 0, std::isfinite(s.value)};
        const double next = range.clamp(x + step);
        x = next > bracket.low && next < bracket.high ? next : (bracket.low + bracket.high) / 2;
    }
    return {nan, 0, false};
}

} // namespace expofit
