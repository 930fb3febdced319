// Any chart, with one more coordinate: the log gap between the location and the first failure.
#pragma once

#include "expofit/charts/chart.hpp"

namespace expofit {

// The range of log gap. A location nearer than e^-16 of the data's own finest spacing is lost in
// their rounding, and one 1,000 deviations off leaves a law within 1e-3 of its limit.
inline Range log_gaps(const Chart& chart) {
    constexpr double nearest = 16, farthest = 1e3, least_spread = 1e-3, underflow = -690;
    constexpr double for_known_form =
        10; // it keeps the location from running off, but may need it far away
    const ScaledSample& scaled = chart.scaled;
    Range range{std::log(scaled.second) - nearest,
                std::log(farthest * std::max(scaled.spread.deviation, least_spread))};
    if (!chart.free_power && !chart.free_shape) range.high += for_known_form;
    // A known scale, not the data, sets how far off the location can be.
    if (!chart.free_scale) {
        const double log_scale = std::log(chart.known.scale) - scaled.log_unit;
        range = {std::min(range.low, log_scale - nearest),
                 std::max(range.high, log_scale + nearest)};
    }
    return {std::max(range.low, underflow), range.high};
}

template <class Base> class UnknownLocation final : public Base {
  public:
    using Base::bounds, Base::family, Base::scaled, Base::free_power, Base::free_scale,
        Base::free_shape;

    UnknownLocation(const Family& of, const ScaledSample& on, const Constraints& constraints)
        : Base(of, on, constraints), gap_slot_(of.slots.gap) {
        // The other coordinates absorb up to twice the log reach, which spans the doubles.
        constexpr Range positions{-1e3, 1e3}, shapes{wide_logs.low, 1500};
        constexpr double last_log_power = 0.75 * max_log_power; // the next step might overflow
        if (free_power) bounds[position_slot] = positions;
        if (free_shape) bounds[family.shape_slot] = shapes;
        bounds[gap_slot_] = log_gaps(*this);
        this->active[gap_slot_] = true;
        this->ridge = {.slot = gap_slot_, .singular = true, .last_log_power = last_log_power};
        if (free_scale && (free_power || free_shape)) this->limits = family.limits;
    }

    [[nodiscard]] Placement place(const Coordinates& at) const override {
        Placement placed = this->unplaced(at);
        placed.point.gap = std::exp(at[gap_slot_]);
        this->arrange(at, log_reach(placed.point.gap), placed);
        return placed;
    }

    [[nodiscard]] Coordinates locate(const Point& point) const override {
        Coordinates at = this->coordinates(point, std::log(scaled.reference + point.gap));
        at[gap_slot_] = std::log(point.gap);
        return at;
    }

    [[nodiscard]] Params params(const Point& point) const override {
        Params params = Base::params(point);
        params.loc =
            std::min(scaled.origin - scaled.unit * point.gap, std::nextafter(scaled.origin, -inf));
        return params;
    }

    [[nodiscard]] Point point(const Params& params) const override {
        Point point = Base::point(params);
        point.gap = (scaled.origin - params.loc) / scaled.unit;
        point.position += point.shape.slope * std::log(scaled.reference + point.gap);
        return point;
    }

    [[nodiscard]] Derivatives log_scale(const Point& point) const override {
        return log_reach(point.gap) + Base::log_scale(point);
    }

    [[nodiscard]] Derivatives relative_location(const Placement& placed,
                                                double scale) const override {
        return placed.variables[gap_slot_] * (-placed.point.gap * scaled.unit / scale);
    }

    [[nodiscard]] Sketch sketch() const override { return sketch_at_gap(scaled); }

    // Nearer and then much further, by turns.
    [[nodiscard]] Sketch sketch_again(Sketch last, int failed) const override {
        constexpr double nearer = 1e-2, further = 1e3;
        return sketch_at_gap(scaled, last.gap * (failed % 2 == 0 ? nearer : further));
    }

    // Corners make peaks, and a known scale can be met by a small shape beside the data or by a
    // large one far below.
    [[nodiscard]] bool may_hide_peaks(const Point&, double curvature) const override {
        constexpr double shallow = 0.3; // the sweep has no second peak beside a sharper one
        return curvature < shallow || scaled.failures < few_failures || scaled.early_censoring ||
               (free_shape && !free_scale);
    }

  private:
    [[nodiscard]] double predictor(double t, const Point& point) const override {
        return std::log((t + point.gap) / (scaled.reference + point.gap));
    }

    // log(reference + gap) as a function of log gap.
    [[nodiscard]] Derivatives log_reach(double gap) const {
        const double reach = scaled.reference + gap, share = gap / reach;
        return chain(Derivatives::variable(0, gap_slot_), std::log(reach), share,
                     share * (1 - share));
    }

    int gap_slot_;
};

} // namespace expofit
