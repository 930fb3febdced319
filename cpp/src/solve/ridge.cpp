#include "expofit/solve/ridge.hpp"

namespace expofit {
namespace {

// As shares of the objective's size: a slope whose sign is rounding, and the least jump in the
// slope that is a corner.
constexpr double level_slope = 1e-8, corner_jump = 1e-6;

// A slope within this factor of the tolerance is worked out again, to the limit of rounding.
constexpr double unsure_slope = 10, sharpest_tolerance = 1e-13;
constexpr double farthest_prediction = 8; // the tangent is not trusted to move a coordinate further

// Steps along the ridge. No two minima in the sweep lie closer than the short one. The long one
// serves where the slope is predictable, and below the last a walk that cannot settle gives up.
constexpr double short_step = 0.7, long_step = 2.5, shortest_step = 0.05;
constexpr double lengthening = 1.6, recovery = 2, retreat = 3;
constexpr std::size_t most_points = 1000; // the longest ridge takes 450 short steps

constexpr int most_splits = 4;     // of a cell in which the slope may turn
constexpr int newton_attempts = 3; // before bisection alone, which then narrows a step to 1e-10
constexpr int most_bisections = 34;

// Where the slope is a plain exponential, as it is near a limit, nothing can hide. Its logarithm
// and its rate must match that form this closely.
bool predictable(const RidgePoint& a, const RidgePoint& b) {
    constexpr double log_slope_miss = 0.1, rate_miss = 0.2;
    const double rate = (a.curvature / a.slope + b.curvature / b.slope) / 2;
    return std::abs(std::log(b.slope / a.slope) - rate * (b.position - a.position)) <
               log_slope_miss &&
           std::abs(b.curvature / b.slope - rate) < rate_miss;
}

// Whether the cubic through two slopes of one sign falls below half the smaller between them.
bool may_turn(const RidgePoint& a, const RidgePoint& b) {
    const double width = b.position - a.position;
    if (!(a.curvature / a.slope < 0 && b.curvature / b.slope > 0)) return false;
    return std::ranges::any_of(std::array{0.2, 0.35, 0.5, 0.65, 0.8}, [&](double t) {
        const double s = 1 - t;
        const double slope = s * s * ((1 + 2 * t) * a.slope + t * width * a.curvature) +
                             t * t * ((1 + 2 * s) * b.slope - s * width * b.curvature);
        return slope / (std::abs(a.slope) < std::abs(b.slope) ? a.slope : b.slope) < 0.5;
    });
}

} // namespace

Ridge::Ridge(const Surface& surface, int slot, bool corners)
    : surface_(surface), across_(surface), slot_(slot), corners_(corners) {
    across_.active[slot] = false;
}

RidgePoint Ridge::describe(const Solution& solution) const {
    const Derivatives& f = solution.f;
    RidgePoint point{solution, solution.at[slot_], f.gradient[slot_],
                     f.hessian[packed(slot_, slot_)]};
    Coordinates pull{};
    for (int i = 0; i < max_variables; ++i) pull[i] = -f.hessian[packed(i, slot_)];
    if (solution.outcome == Outcome::interior)
        point.tangent = solve_definite(f, across_.active, pull).value_or(Coordinates{});
    for (int i = 0; i < max_variables; ++i) point.curvature -= pull[i] * point.tangent[i];
    point.tangent[slot_] = 1;
    return point;
}

RidgePoint Ridge::settle(const Coordinates& guess, double tolerance) const {
    const RidgePoint point = describe(minimise(across_, guess, tolerance));
    // The slope is only as good as the tolerance, and its sign matters.
    if (point.inner.outcome != Outcome::interior ||
        std::abs(point.slope) > unsure_slope * tolerance * surface_.unit(point.value()))
        return point;
    const RidgePoint sharper = describe(minimise(across_, point.inner.at, sharpest_tolerance));
    return sharper.inner.outcome == Outcome::interior ? sharper : point;
}

RidgePoint Ridge::move(const RidgePoint& from, double position, double tolerance) const {
    RidgePoint to;
    for (const double trust : {1., 0.}) {
        Coordinates guess = from.inner.at;
        for (int i = 0; i < max_variables; ++i)
            guess[i] += trust * std::clamp(from.tangent[i] * (position - from.position),
                                           -farthest_prediction, farthest_prediction);
        guess[slot_] = position;
        to = settle(guess, tolerance);
        if (to.settled()) break;
    }
    return to;
}

std::vector<RidgePoint> Ridge::trace(const RidgePoint& start, const Test& exhausted) const {
    std::vector<RidgePoint> points{start};
    points.reserve(32);
    walk(points, surface_.bounds[slot_].low, exhausted);
    std::ranges::reverse(points);
    walk(points, surface_.bounds[slot_].high, exhausted);
    return points;
}

std::vector<Solution> Ridge::minima(const std::vector<RidgePoint>& points) const {
    std::vector<Solution> found;
    const RidgePoint* previous = nullptr;
    for (const RidgePoint& point : points) {
        if (level(point)) continue;
        if (previous) search(*previous, point, most_splits, found);
        previous = &point;
    }
    return found;
}

bool Ridge::is_rounding(double change, const RidgePoint& point) const {
    return std::abs(change) < level_slope * surface_.unit(point.value());
}

void Ridge::walk(std::vector<RidgePoint>& points, double end, const Test& exhausted) const {
    double step = short_step;
    while (points.back().position != end && points.size() < most_points) {
        const RidgePoint& last = points.back();
        const double position = end > last.position ? std::min(last.position + step, end)
                                                    : std::max(last.position - step, end);
        const RidgePoint next = move(last, position);
        if (!next.settled()) {
            step /= retreat;
            if (step < shortest_step) return;
            continue;
        }
        step = predictable(last, next) ? std::min(lengthening * step, long_step)
                                       : std::min(recovery * step, short_step);
        const bool plateau = level(next) && level(last);
        points.push_back(next);
        if (plateau || exhausted(next)) return;
    }
}

void Ridge::search(const RidgePoint& a, const RidgePoint& b, int depth,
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
Solution Ridge::refine(RidgePoint a, RidgePoint b) const {
    for (int iteration = 0; iteration < most_bisections; ++iteration) {
        if (iteration < newton_attempts) {
            Surface bracketed = surface_;
            bracketed.bounds[slot_] = {a.position, b.position};
            const Solution minimum = minimise(bracketed, (a.value() < b.value() ? a : b).inner.at);
            if (minimum.outcome == Outcome::interior) return minimum;
        }
        const RidgePoint middle = move(a, (a.position + b.position) / 2, fit_tolerance);
        if (!middle.settled()) return {};
        (middle.slope < 0 ? a : b) = middle;
    }
    const bool corner = b.slope - a.slope > corner_jump * surface_.unit(a.value());
    return corner && corners_ ? (a.value() < b.value() ? a : b).inner : Solution{};
}

} // namespace expofit
