// Finds the best interior optimum of an objective, or shows that it has none.
#pragma once

#include "expofit/estimators/objective.hpp"
#include "expofit/solve/ridge.hpp"

namespace expofit {

class Search {
  public:
    Search(Context& context, const Chart& chart, const Objective& objective)
        : context_(context), chart_(chart), objective_(objective),
          surface_{.at = [this](const Coordinates& at) { return evaluate(at); },
                   .active = chart.active(),
                   .bounds = chart.bounds(),
                   .floor = objective.floor,
                   .relative = objective.relative},
          slot_(objective.collapses && chart.free_power && chart.free_scale ? position_slot
                                                                            : chart.ridge_slot()) {
        if (objective.collapses)
            surface_.lost = [this](const Coordinates& at) {
                return chart_.place(at).point.log_power < objective_.min_log_power;
            };
    }

    Search(const Search&) = delete;
    Search& operator=(const Search&) = delete;

    [[nodiscard]] const Surface& surface() const { return surface_; }

    Optimum run(const Sketch& sketch) {
        const Coordinates start = start_ = start_from(chart_, sketch);
        consider(minimise(surface_, start));
        if (best_.outcome == Outcome::interior && holds(best_) && !doubtful()) return interior();
        if (slot_ < 0 || (objective_.restarts && !objective_.collapses)) restart(sketch);
        if (slot_ < 0 && best_.outcome == Outcome::interior) return interior();
        // With the scale known, a power and a shape can share a valley too narrow and curved to
        // descend.
        if (slot_ < 0 && chart_.free_power && chart_.free_shape && stalled_.f.value < edge_.f.value)
            slot_ = chart_.traits.shape_slot();
        if (slot_ < 0) return escaping(start);
        Optimum result = follow_ridge(start, sketch);
        result.traced = true;
        return result;
    }

    // The ridge through a feasible start, or nothing if there is none.
    std::vector<RidgePoint> trace(const Ridge& ridge, const Coordinates& start, Sketch sketch) {
        RidgePoint first =
            ridge.settle(clamped(best_.outcome == Outcome::interior ? best_.at : start));
        for (int attempt = 0; first.inner.outcome != Outcome::interior && attempt < 6; ++attempt) {
            if (chart_.traits.located)
                sketch =
                    sketch_of(chart_.frame, true, sketch.gap * (attempt % 2 == 0 ? 1e-2 : 1e3));
            else sketch.position = attempt % 2 == 0 ? -1. - attempt : 1. + attempt / 2.;
            if (attempt > 1) sketch.slope /= 3;
            const RidgePoint other = ridge.settle(clamped(start_from(chart_, sketch)));
            if (!first.settled() || other.inner.outcome == Outcome::interior) first = other;
        }
        if (!first.settled()) return {};
        return ridge.trace(first, [&](const RidgePoint& reached) {
            // Well up the hill, with the collapse the only way down.
            if (objective_.collapses && reached.position > first.position && reached.slope > 0 &&
                reached.value() > 4 * first.value())
                return true;
            if (!chart_.free_power || !(chart_.traits.located || objective_.collapses))
                return false;
            const double log_power = point_at(reached.inner).log_power;
            return log_power < objective_.min_log_power ||
                   (chart_.traits.located && log_power > 0.75 * max_log_power);
        });
    }

    [[nodiscard]] Point point_at(const Solution& solution) {
        Point point = chart_.place(solution.at).point;
        if (chart_.profiles()) objective_.at(point);
        return point;
    }

  private:
    Derivatives evaluate(const Coordinates& at) {
        context_.charge(chart_.frame.size);
        // Far above what any fit has been seen to need: it only rules out a hang.
        if (++evaluations_ > 100'000) return Derivatives::constant(inf);
        Placement placed = chart_.place(at);
        if (!(placed.point.log_power < max_log_power + 20) ||
            !std::isfinite(placed.point.position) || !representable(placed.point.shape.value))
            return Derivatives::constant(inf);
        return compose(objective_.at(placed.point), placed.variables);
    }

    [[nodiscard]] Coordinates clamped(Coordinates at) const {
        at[slot_] = surface_.bounds[slot_].clamp(at[slot_]);
        return at;
    }

    [[nodiscard]] bool doubtful() const {
        const double curvature = slot_ < 0 ? inf : Ridge(surface_, slot_).describe(best_).curvature;
        return curvature < 1e-5 * surface_.unit(best_.f.value) ||
               objective_.doubtful(held_, best_.f.value, curvature);
    }

    bool holds(const Solution& solution) {
        held_ = point_at(solution);
        held_at_ = solution.at;
        return representable(chart_.params(held_)) && held_.log_power >= objective_.min_log_power;
    }

    void consider(const Solution& solution) {
        Solution& rival = solution.outcome == Outcome::interior  ? best_
                          : solution.outcome == Outcome::stalled ? stalled_
                                                                 : edge_;
        if (objective_.collapses && solution.outcome == Outcome::interior && !holds(solution))
            return;
        if (solution.f.value < rival.f.value) rival = solution;
    }

    void descend_from(const Coordinates& start) {
        surface_.known = best_.outcome == Outcome::interior ? &best_.at : nullptr;
        const Solution solution = minimise(surface_, start);
        surface_.known = nullptr;
        if (solution.outcome != Outcome::repeated) consider(solution);
    }

    void restart(const Sketch& sketch) {
        if (objective_.restarts)
            for (const Sketch& other : objective_.restarts())
                descend_from(start_from(chart_, other));
        if (slot_ >= 0 ||
            (objective_.restarts && chart_.free_scale && best_.outcome == Outcome::interior))
            return;
        const Coordinates start = start_from(chart_, sketch);
        if (chart_.free_power && !chart_.free_scale && !chart_.profiles())
            // Outliers can carry the reference point, and with it the starting level, far off.
            for (const double log_power : {0., 4., 16., 64.}) {
                Point point = chart_.place(start).point;
                point.log_power = log_power;
                descend_from(chart_.locate(point));
            }
        for (const double offset : {-2., 2., -5., 5.})
            for (int slot = 0; slot < 3; ++slot) {
                if (!surface_.active[slot]) continue;
                Coordinates other = start;
                other[slot] += offset;
                descend_from(other);
            }
    }

    Optimum optimum(const Solution& solution, Outcome outcome, End end) {
        return {outcome, solution.at == held_at_ ? held_ : point_at(solution), solution.f.value,
                solution.f.value, end};
    }

    Optimum interior(End better = End::none) { return optimum(best_, Outcome::interior, better); }

    // With no interior optimum, the descent may have run the scale out of the doubles. If so it is
    // repeated, and stopped while the point is still usable.
    Optimum escaping(const Coordinates& start) {
        if (!chart_.free_scale || chart_.profiles() ||
            (edge_.outcome != Outcome::stalled && holds(edge_)))
            return stranded();
        surface_.lost = [this](const Coordinates& at) {
            return std::abs(chart_.log_scale(chart_.place(at).point).value) > 100;
        };
        const Solution stopped = minimise(surface_, start);
        if (stopped.outcome != Outcome::bound || stopped.at == start || !holds(stopped))
            return stranded();
        Optimum result = optimum(stopped, Outcome::bound, End::none);
        result.infimum = std::min({result.value, edge_.f.value, stalled_.f.value});
        return result;
    }

    // No ridge to follow, and no interior optimum.
    Optimum stranded() {
        if (edge_.outcome == Outcome::stalled) {
            Optimum lost;
            // Nothing is finite, or the descent ended against the largest power.
            lost.overflow = stalled_.f.value == inf || point_at(stalled_).log_power > max_log_power;
            // Or it went far, improving all the way, until rounding swamped a degenerate law.
            for (int i = 0; i < 3; ++i)
                lost.diverges |=
                    !lost.overflow && (traced_ || std::abs(stalled_.at[i] - start_[i]) > 5);
            return lost;
        }
        const bool high = chart_.free_power && surface_.active[position_slot] &&
                          edge_.at[position_slot] >= surface_.bounds[position_slot].high;
        Optimum result = optimum(edge_, edge_.outcome, high ? End::high : End::none);
        result.overflow = high;
        for (int i = 0; i < 3; ++i)
            result.diverges |= !high && surface_.active[i] &&
                               std::abs(edge_.f.gradient[i]) > 1e-3 * surface_.unit(edge_.f.value);
        return result;
    }

    // What the objective tends to beyond the last point, if it is still falling there. It nears a
    // limit exponentially in the ridge coordinate, so the slope is the distance left.
    static double limit_beyond(const RidgePoint& point, End end) {
        const double outward = end == End::high ? point.slope : -point.slope;
        return point.value() + outward;
    }

    Optimum follow_ridge(const Coordinates& start, const Sketch& sketch) {
        const Ridge ridge(surface_, slot_, chart_.traits.located);
        const std::vector<RidgePoint> points = trace(ridge, start, sketch);
        if (points.empty()) return best_.outcome == Outcome::interior ? interior() : stranded();
        traced_ = points.size() > 3;
        // Newton's method can seem to converge on the plateau before a limit. The profile's own
        // slope and curvature tell.
        if (best_.outcome == Outcome::interior && traced_) {
            const RidgePoint check = ridge.settle(best_.at, 1e-10);
            if (check.curvature <
                std::max(1e-6 * surface_.unit(check.value()), 1e3 * std::abs(check.slope)))
                best_ = {};
        }
        for (const Solution& minimum : ridge.minima(points)) consider(minimum);

        const double low = objective_.collapses ? inf : limit_beyond(points.front(), End::low);
        const double high = limit_beyond(points.back(), End::high);
        End end = low < high ? End::low : End::high;
        if (best_.outcome == Outcome::interior) {
            // The likelihood of every sample is unbounded as the location meets the data.
            if (chart_.traits.located) end = End::high;
            const double lead = best_.f.value - (end == End::low ? low : high);
            if (holds(best_))
                return interior(lead > 1e-9 * surface_.unit(best_.f.value) ? end : End::none);
            Optimum result = last_usable(ridge, points, End::high);
            result.overflow = true;
            result.infimum = best_.f.value;
            return result;
        }
        const auto falling = [&](const RidgePoint& point, End at) {
            return limit_beyond(point, at) < point.value() + 1e-8 * surface_.unit(point.value());
        };
        if (objective_.collapses && !falling(points.back(), End::high))
            return {.outcome = Outcome::bound, .point = {}, .end = End::low, .diverges = true};
        const RidgePoint& last = end == End::low ? points.front() : points.back();
        const RidgePoint& lowest = *std::ranges::min_element(points, {}, &RidgePoint::value);
        if (!objective_.collapses && lowest.inner.outcome != Outcome::interior) {
            // It leaves the family across the ridge rather than along it.
            consider(lowest.inner);
            if (!falling(last, end) || &lowest != &last)
                return optimum(edge_, edge_.outcome, End::none);
        } else if (!falling(last, end)) {
            return stranded();
        }
        Optimum result = last_usable(ridge, points, end);
        result.infimum = std::min(low, high);
        result.diverges = chart_.traits.located && end == End::low && std::abs(last.slope) > 1e-3;
        return result;
    }

    // The point nearest the limit whose parameters would fit a double in any units up to 1e100.
    Optimum last_usable(const Ridge& ridge, const std::vector<RidgePoint>& points, End end) {
        const auto usable = [&](const RidgePoint& candidate) {
            return holds(candidate.inner) && std::abs(chart_.log_scale(held_).value) < 400;
        };
        const auto from_end = [&](std::size_t k) -> const RidgePoint& {
            return points[end == End::low ? k : points.size() - 1 - k];
        };
        std::size_t k = 0;
        while (k + 1 < points.size() && !usable(from_end(k))) ++k;
        RidgePoint inside = from_end(k);
        double outside = k > 0 ? from_end(k - 1).position : inside.position;
        while (std::abs(outside - inside.position) > 0.4) {
            const RidgePoint middle = ridge.move(inside, (inside.position + outside) / 2);
            if (middle.settled() && usable(middle)) inside = middle;
            else outside = middle.position;
        }
        return optimum(inside.inner, Outcome::bound, end);
    }

    Context& context_;
    const Chart& chart_;
    const Objective& objective_;
    Surface surface_;
    int slot_, evaluations_ = 0;
    Coordinates start_{};
    bool traced_ = false;
    Solution best_, edge_, stalled_;
    Point held_; // the last point worked out, which may have cost a pass
    Coordinates held_at_{nan, nan, nan};
};

} // namespace expofit
