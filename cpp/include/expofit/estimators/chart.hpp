// The coordinates in which objectives are minimised.
//
// In (power, shape, scale, loc) the objectives have long curved valleys: the power grows
// exponentially as the scale shrinks, and so on. The coordinates here describe the fitted curve
// near the data instead, and hardly change along a valley:
//   level     the score at the reference point, in place of the power
//   position  w, with u = w - e^-w at the reference point; w is about log |d score / du|, and runs
//             from the power-function limit (-inf) to the Frechet or Gumbel limit (+inf)
//   slope     about log |d score / d log x|, in place of the shape
//   gap       log of the distance from the location to the first failure
// They use the slots of registry.hpp.
#pragma once

#include "expofit/data/frame.hpp"
#include "expofit/families/score.hpp"
#include "expofit/model.hpp"
#include "expofit/solve/newton.hpp"

namespace expofit {

struct Constraints {
    Params known;
    // The slot, if any, that the objective itself keeps at its optimum.
    int profiled = -1;
    // The score required at the frame's reference point, if any.
    double level = nan;
};

// A point, and the kernels' three variables as functions of the coordinates.
struct Placement {
    Point point;
    Derivatives variables[3];
};

inline Slopes<double> score_of(Family family, double u, const Shape& shape) {
    return visit_model(family,
                       [&]<class M>(M) { return baseline_score<typename M::Baseline>(u, shape); });
}

inline double quantile_of(Family family, double score, const Shape& shape) {
    return visit_distribution(without_location(family), [&]<class M>(M) {
        return baseline_quantile<typename M::Baseline>(score, shape);
    });
}

class Chart {
  public:
    static constexpr double median_score = -0.36651292058166435;

    Chart(Family of, const Frame& on, const Constraints& constraints)
        : family(of), traits(traits_of(of)), frame(on), known(constraints.known),
          free_power(is_free(known.power)), free_shape(is_free(known.shape)),
          free_scale(is_free(known.scale)), profiled_(constraints.profiled),
          level_(constraints.level) {
        if (!free_power) base_.log_power = std::log(base_.power = known.power);
        if (!free_shape) base_.shape = make_shape(traits.role, known.shape, std::log(known.shape));
        if (!free_scale) log_unit_over_scale_ = frame.log_unit - std::log(known.scale);
        // A growing shape pushes whatever is above a known scale into the far tail, so if there are
        // data below the scale, the level is measured among them.
        if (const double first = frame.log_first - std::log(known.scale);
            free_power && free_shape && !pinned() && first < 0)
            level_offset_ = std::min(first / 2 - log_unit_over_scale_, 0.);
        base_.reference = frame.reference;
        // With the position profiled out, w only serves to name the power.
        if (profiled_ == position_slot) level_ = median_score;
    }

    const Family family;
    const Traits traits;
    const Frame& frame;
    const Params known;
    const bool free_power, free_shape, free_scale;

    [[nodiscard]] bool profiles() const { return profiled_ >= 0; }

    [[nodiscard]] Mask active() const {
        Mask mask{};
        if (traits.shaped()) mask[traits.shape_slot()] = free_shape;
        if (traits.powered) mask[power_slot] = free_power && profiled_ != power_slot && !pinned();
        mask[position_slot] = free_scale && (free_power || !pinned());
        if (traits.located) mask[gap_slot] = true;
        return mask;
    }

    [[nodiscard]] std::array<Range, 3> bounds() const {
        std::array<Range, 3> ranges{Range{-60, 60}, Range{-1e8, 1e8}, Range{-60, 60}};
        if (traits.role == ShapeRole::form) ranges[0] = {-30, 85};
        if (free_power && !free_scale) ranges[power_slot] = {-1e300, 60};
        if (traits.powered) ranges[position_slot] = {-20, 300};
        if (free_power)
            ranges[position_slot] =
                traits.located ? Range{-1e3, 1e3} : Range{free_shape ? -9. : -20., 6.48};
        if (traits.located) {
            if (!traits.powered) ranges[0] = {-60, 1500};
            ranges[gap_slot] = {std::max(std::log(frame.second) - 16, -690.),
                                std::log(1e3 * std::max(frame.spread.deviation, 1e-3))};
            // A known power or shape keeps the location from running off, but may need it far away.
            if (!free_power && !free_shape) ranges[gap_slot].high += 10;
            // A known scale, not the data, sets how far off the location can be.
            if (!free_scale) {
                ranges[gap_slot].low =
                    std::max(std::min(ranges[gap_slot].low, -log_unit_over_scale_ - 16), -690.);
                ranges[gap_slot].high = std::max(ranges[gap_slot].high, 16 - log_unit_over_scale_);
            }
        }
        return ranges;
    }

    // The coordinate that runs from one limit law to the other, or -1.
    [[nodiscard]] int ridge_slot() const {
        if (traits.located) return gap_slot;
        return free_power && free_shape && free_scale ? position_slot : -1;
    }

    [[nodiscard]] Placement place(const Coordinates& at) const {
        const auto coordinate = [&](int slot) { return Derivatives::variable(at[slot], slot); };
        Placement placed{base_, {coordinate(0), coordinate(1), coordinate(2)}};
        Point& point = placed.point;
        Derivatives log_reach = Derivatives::constant(0);
        if (traits.located) {
            point.gap = std::exp(at[gap_slot]);
            log_reach = log_reach_at(point.gap);
        }
        Derivatives log_shape = Derivatives::constant(point.shape.log_value);
        if (free_shape) {
            log_shape = coordinate(traits.shape_slot()) + log_reach * shape_growth();
            if (ridge_slot() == position_slot) log_shape = log_shape - coordinate(position_slot);
            point.shape = make_shape(traits.role, std::exp(log_shape.value), log_shape.value);
        }
        if (traits.shaped()) placed.variables[traits.shape_slot()] = log_shape;

        Derivatives& position = placed.variables[position_slot];
        if (!free_scale) {
            position = log_reach + Derivatives::constant(log_unit_over_scale_);
            if (traits.role == ShapeRole::slope) position = position * exp_jet(log_shape);
            if (traits.role == ShapeRole::form) position = position - log_shape;
        } else if (pinned() && !free_power) {
            position = position_at_level(point, log_shape);
        } else if (traits.powered) {
            const Derivatives w = free_power ? position + log_reach : position;
            const double bend = std::exp(-w.value);
            position = chain(w, w.value - bend, 1 + bend, -bend);
        } else if (traits.role == ShapeRole::form) {
            position = position * gamma_deviation(log_shape);
        }
        point.position = position.value;

        if (free_power && profiled_ != power_slot) {
            const Derivatives u =
                level_offset_ == 0 ? position : position + exp_jet(log_shape) * level_offset_;
            const Slopes<double> score = score_of(family, u.value, point.shape);
            Derivatives& log_power = placed.variables[power_slot];
            log_power = (pinned() ? Derivatives::constant(level_) : log_power) -
                        chain(u, score.value, score.du, score.duu);
            point.power = std::exp(point.log_power = log_power.value);
        } else if (traits.powered) {
            placed.variables[power_slot] = Derivatives::constant(0);
        }
        if (profiled_ == position_slot) position = Derivatives::constant(0);
        return placed;
    }

    // The inverse of place().
    [[nodiscard]] Coordinates locate(const Point& point) const {
        const double log_reach = traits.located ? std::log(frame.reference + point.gap) : 0;
        Coordinates at{0, point.position, 0};
        if (traits.located) at[gap_slot] = std::log(point.gap);
        if (traits.powered) {
            at[position_slot] = straightened(point.position) - (free_power ? log_reach : 0);
            if (free_power && profiled_ != power_slot)
                at[power_slot] =
                    point.log_power + score_of(family,
                                               point.position + point.shape.value * level_offset_,
                                               point.shape)
                                          .value;
        } else if (traits.role == ShapeRole::form) {
            at[position_slot] /=
                gamma_deviation(Derivatives::constant(point.shape.log_value)).value;
        }
        if (free_shape)
            at[traits.shape_slot()] = point.shape.log_value - shape_growth() * log_reach +
                                      (ridge_slot() == position_slot ? at[position_slot] : 0);
        return at;
    }

    // log(scale / the frame's unit), as a function of the kernels' variables.
    [[nodiscard]] Derivatives log_scale(const Point& point) const {
        Derivatives offset = Derivatives::variable(point.position, position_slot);
        const Derivatives log_shape =
            Derivatives::variable(point.shape.log_value, traits.shape_slot());
        if (traits.role == ShapeRole::slope) offset = offset * exp_jet(log_shape * -1.);
        if (traits.role == ShapeRole::form) offset = offset + log_shape;
        return (traits.located ? log_reach_at(point.gap) : Derivatives::constant(0)) - offset;
    }

    [[nodiscard]] Params params(const Point& point) const {
        Params params{point.power, point.shape.value, known.scale, 0};
        if (free_scale) params.scale = std::exp(frame.log_unit + log_scale(point).value);
        if (traits.located)
            params.loc =
                std::min(frame.origin - frame.unit * point.gap, std::nextafter(frame.origin, -inf));
        return params;
    }

    // The inverse of params().
    [[nodiscard]] Point point(const Params& params) const {
        Point point{std::log(params.power), params.power,
                    make_shape(traits.role, params.shape, std::log(params.shape))};
        point.reference = frame.reference;
        double y = frame.log_unit - std::log(params.scale);
        if (traits.located) {
            point.gap = (frame.origin - params.loc) / frame.unit;
            y += std::log(frame.reference + point.gap);
        }
        point.position =
            slope_of(traits.role, point.shape) * y - centring_of(traits.role, point.shape);
        return point;
    }

  private:
    [[nodiscard]] bool pinned() const { return !std::isnan(level_); }

    // As the location recedes, the shape that keeps the spread grows as this power of the distance.
    [[nodiscard]] double shape_growth() const {
        if (!free_scale) return 0;
        return traits.role == ShapeRole::form ? 2 : 1;
    }

    // log(reference + gap) as a function of log gap.
    [[nodiscard]] Derivatives log_reach_at(double gap) const {
        const double reach = frame.reference + gap, share = gap / reach;
        return chain(Derivatives::variable(0, gap_slot), std::log(reach), share,
                     share * (1 - share));
    }

    // The scale on which the law of u changes: 1 / sqrt(1 + shape).
    static Derivatives gamma_deviation(const Derivatives& log_shape) {
        const double shape = std::exp(log_shape.value), share = shape / (1 + shape),
                     deviation = 1 / std::sqrt(1 + shape);
        return chain(log_shape, deviation, -deviation * share / 2,
                     deviation * share * (0.75 * share - 0.5));
    }

    [[nodiscard]] Derivatives position_at_level(const Point& point,
                                                const Derivatives& log_shape) const {
        if (profiled_ == position_slot) return Derivatives::constant(0);
        const double u = quantile_of(family, level_ - point.log_power, point.shape);
        const Slopes<double> quantile = invert_score(u, score_of(family, u, point.shape));
        return chain(log_shape, u, quantile.da, quantile.daa);
    }

    // The w at which w - e^-w = u.
    static double straightened(double u) {
        double w = u > 0 ? u + 0.5 / (1 + u * u) : 0.567 / (1 - u) - std::log1p(-u);
        for (int iteration = 0; iteration < 8; ++iteration) {
            const double bend = std::exp(-w), step = (w - bend - u) / (1 + bend);
            w -= step;
            if (std::abs(step) < 1e-8) break;
        }
        return w;
    }

    int profiled_;
    double level_, level_offset_ = 0, log_unit_over_scale_ = 0;
    Point base_;
};

} // namespace expofit
