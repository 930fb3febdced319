#include "expofit/search/search.hpp"

#include "expofit/search/ridge_trace.hpp"

namespace expofit {
namespace {

// A descent that ends this far from its start, in any coordinate, has left the data's own scale.
constexpr double far_from_start = 5;
// A slope that no limit law has: as a share of the objective's size at a bound, and in itself where
// the location meets the data.
constexpr double steep = 1e-3;
constexpr double escaping_log_scale = 100; // far out, yet usable in any units

void restart_from_sketches(Descents& descents, const Objective& objective) {
    if (!objective.restarts) return;
    for (const Sketch& other : objective.restarts())
        descents.descend_from(descents.chart.start(other));
}

// Every other start. The objective's sketches are enough if they can move the scale.
void restart_widely(Descents& descents, const Objective& objective, const Coordinates& start) {
    restart_from_sketches(descents, objective);
    if (objective.restarts && descents.chart.free_scale && descents.found()) return;
    for (const Coordinates& other : descents.chart.starts_around(start))
        descents.descend_from(other);
}

// The slot to follow when no descent has found a minimum and the best of them stalled, or -1.
int stalled_valley(const Descents& descents) {
    return descents.stalled.f.value < descents.edge.f.value ? descents.chart.valley_slot : -1;
}

// Every descent stalled. `travelled` says that a ridge was followed, and gave no better answer.
Optimum stalled_verdict(Descents& descents, const Coordinates& start, bool travelled) {
    const Solution& stalled = descents.stalled;
    Optimum lost;
    if (stalled.f.value < inf) lost.point = descents.point_at(stalled);
    // Nothing is finite, or the descent ended against the largest power.
    lost.overflow = stalled.f.value == inf || lost.point.log_power > max_log_power;
    // Or it went far, improving all the way, until rounding swamped a degenerate law.
    for (int i = 0; i < max_variables; ++i)
        travelled |= std::abs(stalled.at[i] - start[i]) > far_from_start;
    lost.diverges = !lost.overflow && travelled;
    return lost;
}

// There is no interior optimum, and no ridge leads to a limit.
Optimum edge_verdict(Descents& descents, const Coordinates& start, bool travelled = false) {
    const Solution& edge = descents.edge;
    if (edge.outcome == Outcome::stalled) return stalled_verdict(descents, start, travelled);
    const bool overflow = descents.chart.overflows(edge.at);
    Optimum result = descents.optimum(edge, edge.outcome, overflow ? End::high : End::none);
    result.overflow = overflow;
    for (int i = 0; i < max_variables; ++i)
        result.diverges |=
            !overflow && descents.surface.active[i] &&
            std::abs(edge.f.gradient[i]) > steep * descents.surface.unit(edge.f.value);
    return result;
}

// A descent that ran the scale out of the doubles, repeated and stopped while the point is usable.
std::optional<Optimum> stopped_escape(Descents& descents, const Coordinates& start) {
    const Chart& chart = descents.chart;
    const bool edge_serves =
        descents.edge.outcome != Outcome::stalled && descents.usable(descents.edge);
    if (!chart.free_scale || chart.profiles() || edge_serves) return std::nullopt;
    Surface fenced = descents.surface;
    fenced.lost = [&](const Coordinates& at) {
        return std::abs(chart.log_scale(chart.place(at).point).value) > escaping_log_scale;
    };
    const Solution stopped = minimise(fenced, start);
    if (stopped.outcome != Outcome::bound || stopped.at == start || !descents.usable(stopped))
        return std::nullopt;
    Optimum result = descents.optimum(stopped, Outcome::bound);
    result.infimum = std::min({result.value, descents.edge.f.value, descents.stalled.f.value});
    return result;
}

Optimum ridge_verdict(Descents& descents, int slot, const Sketch& sketch,
                      const Coordinates& start) {
    RidgeTrace trace(descents, slot, sketch);
    if (trace.points.empty())
        return descents.found() ? descents.interior() : edge_verdict(descents, start);
    trace.gather_minima();
    const bool singular = descents.chart.ridge.singular;
    const End end = trace.limit(End::low) < trace.limit(End::high) ? End::low : End::high;
    if (descents.found()) return trace.best_against(singular ? End::high : end);

    const RidgePoint& lowest = *std::ranges::min_element(trace.points, {}, &RidgePoint::value);
    if (lowest.inner.outcome != Outcome::interior) {
        // It leaves the family across the ridge, unless that is only on its way to an end.
        descents.consider(lowest.inner);
        if (!trace.falling(end) || &lowest != &trace.last(end))
            return descents.optimum(descents.edge, descents.edge.outcome);
    } else if (!trace.falling(end)) {
        return edge_verdict(descents, start, trace.extensive());
    }
    Optimum result = trace.last_usable(end);
    result.infimum = trace.limit(end);
    result.diverges = singular && end == End::low && std::abs(trace.last(end).slope) > steep;
    return result;
}

Optimum explore(Context& context, const Chart& chart, const Objective& objective,
                const Sketch& sketch, const Coordinates* hint) {
    Descents descents(context, chart, objective);
    int slot = chart.ridge.slot;
    if (hint) {
        descents.descend_from(*hint);
        if (descents.beyond_doubt(slot)) return descents.interior();
    }
    const Coordinates start = chart.start(sketch);
    descents.descend_from(start);
    if (descents.beyond_doubt(slot)) return descents.interior();
    if (slot >= 0) {
        restart_from_sketches(descents, objective);
    } else {
        restart_widely(descents, objective, start);
        if (descents.found()) return descents.interior();
        slot = stalled_valley(descents);
    }
    if (slot < 0) {
        const auto stopped = stopped_escape(descents, start);
        return stopped ? *stopped : edge_verdict(descents, start);
    }
    Optimum result = ridge_verdict(descents, slot, sketch, start);
    result.traced = true;
    return result;
}

} // namespace

Optimum search(Context& context, const Chart& chart, const Objective& objective,
               const Sketch& sketch, const Coordinates* hint) {
    Optimum result = explore(context, chart, objective, sketch, hint);
    if (objective.cancelled && result.outcome != Outcome::interior)
        result.diverges |= objective.cancelled(result.point) > swamping;
    return result;
}

Optimum descend(Context& context, const Chart& chart, const Objective& objective,
                const Coordinates& start) {
    Descents descents(context, chart, objective);
    const Solution end = minimise(descents.surface, start, fit_tolerance);
    return descents.optimum(end, end.outcome);
}

std::optional<Optimum> search_above_collapse(Context& context, const Chart& chart,
                                             const Objective& objective, const Sketch& sketch,
                                             double least_log_power) {
    constexpr double well_up =
        4; // times the starting value: from there the collapse is the only way down
    Descents descents(context, chart, objective, least_log_power);
    const Coordinates start = chart.start(sketch);
    // With a free scale the power follows the position, with or without a shape.
    int slot = chart.free_scale ? position_slot : -1;
    descents.descend_from(start);
    if (descents.beyond_doubt(slot)) return descents.interior();
    if (slot < 0) {
        restart_widely(descents, objective, start);
        if (descents.found()) return descents.interior();
        slot = stalled_valley(descents);
        if (slot < 0) return std::nullopt;
    }
    RidgeTrace trace(descents, slot, sketch,
                     [&](const RidgePoint& first, const RidgePoint& reached) {
                         return (reached.position > first.position && reached.slope > 0 &&
                                 reached.value() > well_up * first.value()) ||
                                descents.point_at(reached.inner).log_power < least_log_power;
                     });
    if (trace.points.empty()) {
        if (descents.found()) return descents.interior();
        return chart.overflows(descents.edge.at) ? std::optional(edge_verdict(descents, start))
                                                 : std::nullopt;
    }
    trace.gather_minima();
    if (descents.found()) return trace.best_against(End::high);
    return trace.falling(End::high) ? std::optional(trace.last_usable(End::high)) : std::nullopt;
}

Estimate estimate_from(const Chart& chart, const Optimum& optimum) {
    if (optimum.diverges) return failure(Status::no_solution, Reason::unbounded);
    if (optimum.outcome == Outcome::stalled)
        return optimum.overflow ? failure(Status::no_solution, Reason::overflow)
                                : failure(Status::not_converged, Reason::none);
    Estimate estimate = success(chart.params(optimum.point));
    if (!estimate.usable()) return estimate;
    if (optimum.end != End::none)
        estimate.limit = optimum.end == End::low ? chart.limits.low : chart.limits.high;
    if (optimum.outcome != Outcome::interior) {
        estimate.status = Status::boundary;
        if (optimum.overflow) estimate.reason = Reason::overflow;
    }
    return estimate;
}

} // namespace expofit
