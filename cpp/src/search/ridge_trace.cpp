#include "expofit/search/ridge_trace.hpp"

namespace expofit {
namespace {

constexpr int most_joinings = 6;
constexpr double flattening =
    3; // of a sketch that has failed twice: a flat one is seldom infeasible

// On the plateau before a limit the curvature is no more than the slope. A minimum's is this many
// times it, and this share of the objective's size.
constexpr double curvature_over_slope = 1e3, faintest_minimum = 1e-6;
constexpr double clear_lead = 1e-9; // as a share of the objective's size: the precision of a limit

constexpr double widest_log_scale = 400; // leaves a factor of 1e130 for the units
constexpr double close_to_edge = 0.4;    // about half a step of the walk

} // namespace

RidgeTrace::RidgeTrace(Descents& descents, int slot, const Sketch& sketch, const Stop& exhausted)
    : ridge(descents.surface, slot, descents.chart.ridge.singular), descents_(descents),
      slot_(slot) {
    const RidgePoint first = join(sketch);
    if (!first.settled()) return;
    const Chart& chart = descents.chart;
    points = ridge.trace(first, [&](const RidgePoint& reached) {
        if (exhausted && exhausted(first, reached)) return true;
        return chart.free_power && chart.ridge.last_log_power < inf &&
               descents.point_at(reached.inner).log_power > chart.ridge.last_log_power;
    });
}

RidgePoint RidgeTrace::join(Sketch sketch) {
    const Chart& chart = descents_.chart;
    const auto settle = [&](Coordinates at) {
        at[slot_] = chart.bounds[slot_].clamp(at[slot_]);
        return ridge.settle(at);
    };
    RidgePoint first = settle(descents_.found() ? descents_.best.at : chart.start(sketch));
    for (int failed = 0; first.inner.outcome != Outcome::interior && failed < most_joinings;
         ++failed) {
        sketch = chart.sketch_again(sketch, failed);
        if (failed > 1) sketch.slope /= flattening;
        const RidgePoint other = settle(chart.start(sketch));
        if (!first.settled() || other.inner.outcome == Outcome::interior) first = other;
    }
    return first;
}

void RidgeTrace::gather_minima() {
    if (descents_.found() && extensive()) {
        const RidgePoint check = ridge.settle(descents_.best.at, fit_tolerance);
        if (check.curvature < std::max(faintest_minimum * descents_.surface.unit(check.value()),
                                       curvature_over_slope * std::abs(check.slope)))
            descents_.best = {};
    }
    for (const Solution& minimum : ridge.minima(points)) descents_.consider(minimum);
}

// It nears a limit exponentially in the ridge coordinate, so the slope is the distance left.
double RidgeTrace::limit(End end) const {
    return last(end).value() + (end == End::high ? last(end).slope : -last(end).slope);
}

bool RidgeTrace::falling(End end) const {
    const double change = limit(end) - last(end).value();
    return change < 0 || ridge.is_rounding(change, last(end));
}

Optimum RidgeTrace::best_against(End rival) {
    const double value = descents_.best.f.value;
    if (descents_.usable(descents_.best)) {
        if (!(value - limit(rival) > clear_lead * descents_.surface.unit(value)))
            return descents_.interior();
        Optimum result = descents_.interior(rival);
        result.rival = limit(rival);
        return result;
    }
    Optimum result = last_usable(End::high);
    result.overflow = true;
    result.infimum = value;
    return result;
}

Optimum RidgeTrace::last_usable(End end) {
    const auto usable = [&](const RidgePoint& candidate) {
        return descents_.usable(candidate.inner) &&
               std::abs(descents_.chart.log_scale(descents_.point_at(candidate.inner)).value) <
                   widest_log_scale;
    };
    const auto from_end = [&](std::size_t k) -> const RidgePoint& {
        return points[end == End::low ? k : points.size() - 1 - k];
    };
    std::size_t k = 0;
    while (k + 1 < points.size() && !usable(from_end(k))) ++k;
    RidgePoint inside = from_end(k);
    double outside = k > 0 ? from_end(k - 1).position : inside.position;
    while (std::abs(outside - inside.position) > close_to_edge) {
        const RidgePoint middle = ridge.move(inside, (inside.position + outside) / 2);
        if (middle.settled() && usable(middle)) inside = middle;
        else outside = middle.position;
    }
    return descents_.optimum(inside.inner, Outcome::bound, end);
}

} // namespace expofit
