// The profile of an objective along one coordinate, from end to end.
//
// Three-parameter objectives have a long ridge that ends in a limit law on either side, and may
// have no local minimum on it, or several. Following the whole ridge settles which.
#pragma once

#include "expofit/solve/newton.hpp"

namespace expofit {

// A point on the ridge: the other coordinates are at their optimum.
struct RidgePoint {
    Solution inner;
    double position = 0, slope = 0, curvature = 0;
    Coordinates tangent{};

    [[nodiscard]] double value() const { return inner.f.value; }
    [[nodiscard]] bool settled() const { return inner.outcome != Outcome::stalled; }
};

class Ridge {
  public:
    Ridge(const Surface& surface, int slot) : surface_(surface), across_(surface), slot_(slot) {
        across_.active[slot] = false;
    }

    [[nodiscard]] RidgePoint describe(const Solution& solution) const {
        const Derivatives& f = solution.f;
        RidgePoint point{solution, solution.at[slot_], f.gradient[slot_],
                         f.hessian[packed(slot_, slot_)]};
        Coordinates pull{};
        for (int i = 0; i < 3; ++i) pull[i] = -f.hessian[packed(i, slot_)];
        if (solution.outcome == Outcome::interior)
            point.tangent = solve_definite(f, across_.active, pull).value_or(Coordinates{});
        for (int i = 0; i < 3; ++i) point.curvature -= pull[i] * point.tangent[i];
        point.tangent[slot_] = 1;
        return point;
    }

    [[nodiscard]] RidgePoint settle(const Coordinates& guess, double tolerance = 1e-7) const {
        const RidgePoint point = describe(minimise(across_, guess, tolerance));
        // The slope is only as good as the tolerance, and its sign matters.
        if (point.inner.outcome != Outcome::interior ||
            std::abs(point.slope) > 10 * tolerance * surface_.unit(point.value()))
            return point;
        const RidgePoint sharper = describe(minimise(across_, point.inner.at, 1e-13));
        return sharper.inner.outcome == Outcome::interior ? sharper : point;
    }

    [[nodiscard]] RidgePoint move(const RidgePoint& from, double position,
                                  double tolerance = 1e-7) const {
        RidgePoint to;
        for (const double trust : {1., 0.}) {
            Coordinates guess = from.inner.at;
            for (int i = 0; i < 3; ++i)
                guess[i] +=
                    trust * std::clamp(from.tangent[i] * (position - from.position), -8., 8.);
            guess[slot_] = position;
            to = settle(guess, tolerance);
            if (to.settled()) break;
        }
        return to;
    }

    // Points in order along the ridge, as far each way as the bounds and `exhausted` allow.
    [[nodiscard]] std::vector<RidgePoint>
    trace(const RidgePoint& start, const std::function<bool(const RidgePoint&)>& exhausted) const {
        std::vector<RidgePoint> points{start};
        points.reserve(32);
        walk(points, surface_.bounds[slot_].low, exhausted);
        std::ranges::reverse(points);
        walk(points, surface_.bounds[slot_].high, exhausted);
        return points;
    }

    // The local minima between traced points.
    [[nodiscard]] std::vector<Solution> minima(const std::vector<RidgePoint>& points) const {
        std::vector<Solution> found;
        const RidgePoint* previous = nullptr;
        for (const RidgePoint& point : points) {
            if (level(point)) continue;
            if (previous) search(*previous, point, 4, found);
            previous = &point;
        }
        return found;
    }

  private:
    // The sign of a slope this small is rounding.
    [[nodiscard]] bool level(const RidgePoint& point) const {
        return std::abs(point.slope) < 1e-8 * surface_.unit(point.value());
    }

    void walk(std::vector<RidgePoint>& points, double end,
              const std::function<bool(const RidgePoint&)>& exhausted) const {
        constexpr double short_step = 0.7, long_step = 2.5;
        double step = short_step;
        while (points.back().position != end && points.size() < 1000) {
            const RidgePoint& last = points.back();
            const double position = end > last.position ? std::min(last.position + step, end)
                                                        : std::max(last.position - step, end);
            const RidgePoint next = move(last, position);
            if (!next.settled()) {
                step /= 3;
                if (step < 0.05) return;
                continue;
            }
            // Where the slope is a plain exponential, as it is near a limit, nothing can hide.
            const double rate = (last.curvature / last.slope + next.curvature / next.slope) / 2;
            const bool predictable = std::abs(std::log(next.slope / last.slope) -
                                              rate * (position - last.position)) < 0.1 &&
                                     std::abs(next.curvature / next.slope - rate) < 0.2;
            step = predictable ? std::min(1.6 * step, long_step) : std::min(2 * step, short_step);
            const bool plateau = level(next) && level(last);
            points.push_back(next);
            if (plateau || exhausted(next)) return;
        }
    }

    // Whether the cubic through two slopes of one sign comes close to zero between them.
    static bool may_turn(const RidgePoint& a, const RidgePoint& b) {
        const double width = b.position - a.position;
        if (!(a.curvature / a.slope < 0 && b.curvature / b.slope > 0)) return false;
        return std::ranges::any_of(std::array{0.2, 0.35, 0.5, 0.65, 0.8}, [&](double t) {
            const double s = 1 - t;
            const double slope = s * s * ((1 + 2 * t) * a.slope + t * width * a.curvature) +
                                 t * t * ((1 + 2 * s) * b.slope - s * width * b.curvature);
            return slope / (std::abs(a.slope) < std::abs(b.slope) ? a.slope : b.slope) < 0.5;
        });
    }

    void search(const RidgePoint& a, const RidgePoint& b, int depth,
                std::vector<Solution>& found) const {

        if (a.slope < 0 && b.slope >= 0) {
            const Solution minimum = refine(a, b);
            if (minimum.outcome == Outcome::interior) found.push_back(minimum);
        } else if (depth > 0 && !opposite(a.slope, b.slope) && may_turn(a, b)) {
            const RidgePoint middle = move(a, (a.position + b.position) / 2);
            if (!middle.settled() || level(middle)) return;
            search(a, middle, depth - 1, found);
            search(middle, b, depth - 1, found);
        }
    }

    // Newton's method within the bracket, and bisection where it fails. Bisection also finds the
    // corner that appears when a location crosses a censoring time.
    [[nodiscard]] Solution refine(RidgePoint a, RidgePoint b) const {
        for (int iteration = 0; iteration < 34; ++iteration) {
            if (iteration < 3) {
                Surface bracketed = surface_;
                bracketed.bounds[slot_] = {a.position, b.position};
                const Solution minimum =
                    minimise(bracketed, (a.value() < b.value() ? a : b).inner.at);
                if (minimum.outcome == Outcome::interior) return minimum;
            }
            const RidgePoint middle = move(a, (a.position + b.position) / 2, 1e-10);
            if (!middle.settled()) return {};
            (middle.slope < 0 ? a : b) = middle;
        }
        const bool corner = b.slope - a.slope > 1e-6 * surface_.unit(a.value());
        return corner && surface_.corners ? (a.value() < b.value() ? a : b).inner : Solution{};
    }

    const Surface& surface_;
    Surface across_;
    int slot_;
};

} // namespace expofit
