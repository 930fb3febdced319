#include "expofit/solve/roots.hpp"

#include <boost/math/tools/toms748_solve.hpp>

#include "expofit/math/boost_policy.hpp"

namespace expofit {
namespace {

constexpr int most_steps = 200;             // bisection alone would need about 60
constexpr double full_tolerance = 1e-13;    // the equations carry a few hundred roundings
constexpr double rounding_residual = 1e-15; // they are scaled so that their terms are near 1

// A walk aims this far past the secant's root, and changes its step by no more than these factors.
constexpr double overshoot = 1.2;
constexpr Range step_factors{0.3, 4};
// How closely it nears a frontier beyond which the function is undefined.
constexpr double frontier_tolerance = 1e-3;

} // namespace

double bracketed_root(const Equation& f, double a, double b, double fa, double fb,
                      double tolerance) {
    if (a > b) {
        std::swap(a, b);
        std::swap(fa, fb);
    }
    boost::uintmax_t iterations = most_steps;
    // TOMS 748 stops at an exact zero; a residual at rounding level is as good as one.
    const auto snapped = [&](double x) {
        const double value = f(x);
        return std::abs(value) < rounding_residual ? 0 : value;
    };
    const auto narrow = [&](double low, double high) {
        return high - low <= tolerance * (1 + std::abs(low));
    };
    const auto [low, high] =
        boost::math::tools::toms748_solve(snapped, a, b, fa, fb, narrow, iterations, Quiet());
    return (low + high) / 2;
}

std::optional<double> root_towards(const Equation& f, double start, double value, double step,
                                   double end, double tolerance) {
    const double direction = end > start ? 1 : -1;
    for (int iteration = 0; iteration < most_steps && start != end; ++iteration) {
        const double next = step < std::abs(end - start) ? start + direction * step : end;
        const double next_value = f(next);
        if (std::isnan(next_value)) {
            // f is undefined from about here on: close in on that frontier, then give up.
            end = next;
            step = std::abs(next - start) / 4;
            if (step < frontier_tolerance * (1 + std::abs(start))) break;
            continue;
        }
        if (opposite(value, next_value)) {
            const double root = bracketed_root(f, start, next, value, next_value, tolerance);
            return std::isnan(root) ? std::nullopt : std::optional(root);
        }
        const double ahead = next_value / (value - next_value);
        step *= ahead > 0 ? step_factors.clamp(overshoot * ahead) : step_factors.high;
        start = next;
        value = next_value;
    }
    return std::nullopt;
}

std::optional<double> monotone_root(const Equation& f, double start, Range range) {
    // Two points this far apart show the direction, and a first step just past their secant's root.
    constexpr double probe = 0.25, past_secant = 1.1;
    constexpr Range first_steps{1e-3, 4};
    const double a = Range{range.low, range.high - probe}.clamp(start), b = a + probe;
    const double fa = f(a), fb = f(b);
    if (opposite(fa, fb)) return bracketed_root(f, a, b, fa, fb, full_tolerance);
    const bool up = std::abs(fb) < std::abs(fa);
    const double value = up ? fb : fa;
    const double step = first_steps.clamp(past_secant * probe * std::abs(value / (fb - fa)));
    if (std::isnan(step)) return std::nullopt;
    return root_towards(f, up ? b : a, value, step, up ? range.high : range.low, full_tolerance);
}

Least least_within(const Equation& f, Range range, Least best, double tolerance, double enough) {
    constexpr double golden = 0.382;
    for (int step = 0;
         step < most_steps && range.high - range.low > tolerance && !(best.value <= enough);
         ++step) {
        const bool above = range.high - best.at > best.at - range.low;
        const double trial = best.at + golden * ((above ? range.high : range.low) - best.at),
                     value = f(trial);
        if (value < best.value) {
            (above ? range.low : range.high) = best.at;
            best = {trial, value};
        } else {
            (above ? range.high : range.low) = trial;
        }
    }
    return best;
}

std::vector<double> roots_on_grid(const Equation& f, const std::vector<double>& grid) {
    std::vector<double> values(grid.size()), roots;
    std::ranges::transform(grid, values.begin(), f);
    for (std::size_t i = 1; i < grid.size(); ++i) {
        if (opposite(values[i - 1], values[i])) {
            if (values[i - 1] != 0 || i == 1)
                roots.push_back(bracketed_root(f, grid[i - 1], grid[i], values[i - 1], values[i],
                                               full_tolerance));
            continue;
        }
        const bool dip =
            i + 1 < grid.size() && !opposite(values[i], values[i + 1]) &&
            std::abs(values[i]) < std::min(std::abs(values[i - 1]), std::abs(values[i + 1]));
        if (!dip) continue;
        constexpr double narrowing = 1e-5; // of the cell, unless the sign changes first
        const auto [best, share] =
            least_within([&](double x) { return f(x) / values[i]; }, {grid[i - 1], grid[i + 1]},
                         {grid[i], 1}, narrowing * (grid[i + 1] - grid[i - 1]), 0);
        const double least = share * values[i];
        if (!opposite(least, values[i])) continue;
        roots.push_back(bracketed_root(f, grid[i - 1], best, values[i - 1], least, full_tolerance));
        roots.push_back(bracketed_root(f, best, grid[i + 1], least, values[i + 1], full_tolerance));
    }
    return roots;
}

} // namespace expofit
