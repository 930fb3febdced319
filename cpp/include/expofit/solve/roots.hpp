// Roots of functions of one variable.
#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "expofit/math/lanes.hpp"
#include "expofit/math/special.hpp"

namespace expofit {

struct Range {
    double low, high;

    [[nodiscard]] double clamp(double x) const { return std::clamp(x, low, high); }
};

using Equation = std::function<double(double)>;

inline bool opposite(double a, double b) { return (a <= 0 && b >= 0) || (a >= 0 && b <= 0); }

// The first root met in walking from `start`, where f is `value`, to `end`. Steps begin at `step`
// and follow the secant, overshooting it a little so that the root is soon bracketed.
inline std::optional<double> root_towards(const Equation& f, double start, double value,
                                          double step, double end, double tolerance) {
    const double direction = end > start ? 1 : -1;
    for (int iteration = 0; iteration < 200 && start != end; ++iteration) {
        const double next = step < std::abs(end - start) ? start + direction * step : end;
        const double next_value = f(next);
        if (std::isnan(next_value)) {
            // f is undefined from about here on: close in on that frontier, then give up.
            end = next;
            step = std::abs(next - start) / 4;
            if (step < 1e-3 * (1 + std::abs(start))) break;
            continue;
        }
        if (opposite(value, next_value)) {
            const double root = bracketed_root(f, start, next, value, next_value, tolerance);
            return std::isnan(root) ? std::nullopt : std::optional(root);
        }
        const double ahead = next_value / (value - next_value);
        step *= ahead > 0 ? std::clamp(1.2 * ahead, 0.3, 4.) : 4;
        start = next;
        value = next_value;
    }
    return std::nullopt;
}

// The root of a monotone function, if the range holds it.
inline std::optional<double> monotone_root(const Equation& f, double start, Range range) {
    constexpr double tolerance = 1e-13, probe = 0.25;
    const double a = Range{range.low, range.high - probe}.clamp(start), b = a + probe;
    const double fa = f(a), fb = f(b);
    if (opposite(fa, fb)) return bracketed_root(f, a, b, fa, fb, tolerance);
    const bool up = std::abs(fb) < std::abs(fa);
    const double value = up ? fb : fa;
    const double step = std::clamp(1.1 * probe * std::abs(value / (fb - fa)), 1e-3, 4.);
    if (std::isnan(step)) return std::nullopt;
    return root_towards(f, up ? b : a, value, step, up ? range.high : range.low, tolerance);
}

// Every root that a grid reveals, by a change of sign or by a dip of |f| towards zero.
inline std::vector<double> roots_on_grid(const Equation& f, const std::vector<double>& grid) {
    constexpr double tolerance = 1e-13;
    std::vector<double> values(grid.size()), roots;
    std::ranges::transform(grid, values.begin(), f);
    for (std::size_t i = 1; i < grid.size(); ++i) {
        if (opposite(values[i - 1], values[i])) {
            if (values[i - 1] != 0 || i == 1)
                roots.push_back(
                    bracketed_root(f, grid[i - 1], grid[i], values[i - 1], values[i], tolerance));
            continue;
        }
        const bool dip =
            i + 1 < grid.size() && !opposite(values[i], values[i + 1]) &&
            std::abs(values[i]) < std::min(std::abs(values[i - 1]), std::abs(values[i + 1]));
        if (!dip) continue;
        double low = grid[i - 1], best = grid[i], high = grid[i + 1], least = values[i];
        for (int iteration = 0; iteration < 24 && !opposite(least, values[i]); ++iteration) {
            const bool above = high - best > best - low;
            const double trial = best + 0.382 * ((above ? high : low) - best), value = f(trial);
            if (value / values[i] < least / values[i]) {
                (above ? low : high) = best;
                best = trial;
                least = value;
            } else {
                (above ? high : low) = trial;
            }
        }
        if (!opposite(least, values[i])) continue;
        roots.push_back(bracketed_root(f, grid[i - 1], best, values[i - 1], least, tolerance));
        roots.push_back(bracketed_root(f, best, grid[i + 1], least, values[i + 1], tolerance));
    }
    return roots;
}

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
    Range bracket{-inf, inf};
    x = range.clamp(x);
    for (int iteration = 0; iteration < 200; ++iteration) {
        const Score s = score_at(x);
        const bool rising = s.value > 0;
        (rising ? bracket.low : bracket.high) = x;
        if (x == (rising ? range.high : range.low)) return {x, 0, false};
        double step = rising ? reach : -reach;
        if (s.first < 0) {
            const double newton = -s.value / s.first;
            step = newton / std::clamp(1 + 0.5 * newton * s.second / s.first, 0.25, 4.);
            if (std::abs(step) * s.stiffness < enough) return {x + step, step, true};
        }
        if (!(std::abs(step) < reach)) {
            step = rising ? reach : -reach;
            reach *= 2;
        }
        if (bracket.high - bracket.low < 1e-14 * (1 + std::abs(x)))
            return {x, 0, std::isfinite(s.value)};
        const double next = range.clamp(x + step);
        x = next > bracket.low && next < bracket.high ? next : (bracket.low + bracket.high) / 2;
    }
    return {nan, 0, false};
}

} // namespace expofit
