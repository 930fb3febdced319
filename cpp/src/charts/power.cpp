// A family with a power. The coordinates are
//   position  w, with u = w - e^-w at the reference point; w is about log |d loglog / du|, and runs
//             from the power-function limit (-inf) to the Frechet or Gumbel limit (+inf)
//   level     the loglog at the reference point, in place of the power
//   slope     about log |d loglog / d log x|, in place of the shape
#include "expofit/charts/location_scale.hpp"
#include "expofit/charts/unknown_location.hpp"
#include "expofit/families/kinds.hpp"

namespace expofit {
namespace {

// Of w. Under a known power, u reaches from -5e8 to where z overflows. A free power overflows
// first, at u = 650; and with a free shape too, the law at w = -9 is within 1e-4 of its limit.
constexpr Range under_known_power{-20, farthest_u}, under_free_power{-20, 6.48};
constexpr double lowest_on_ridge = -9;
constexpr double highest_start = 6.3; // u, at a power of 1e236
// With a known scale the reference point may lie at any depth in the upper tail.
constexpr Range levels_at_known_scale{-1e300, wide_logs.high};

// The w at which w - e^-w = u, by Newton's method from within 0.2.
double straightened(double u) {
    constexpr int most_steps = 8;
    constexpr double last_step = 1e-8; // its square is rounding
    double w = u > 0 ? u + 0.5 / (1 + u * u) : 0.567 / (1 - u) - std::log1p(-u);
    for (int iteration = 0; iteration < most_steps; ++iteration) {
        const double bend = std::exp(-w), step = (w - bend - u) / (1 + bend);
        w -= step;
        if (std::abs(step) < last_step) break;
    }
    return w;
}

class PowerChart : public LocationScaleChart {
  public:
    PowerChart(const Family& of, const ScaledSample& on, const Constraints& constraints)
        : LocationScaleChart(of, on, constraints), power_slot_(family.power_slot) {
        bounds[position_slot] = free_power ? under_free_power : under_known_power;
        if (!free_power) return;
        active[position_slot] = free_scale;
        active[power_slot_] = profiled_ != power_slot_ && !pinned();
        if (free_shape) bounds[position_slot].low = lowest_on_ridge;
        if (!free_scale) {
            bounds[power_slot_] = levels_at_known_scale;
            if (free_shape) share_known_scale();
        } else if (free_shape || family.shape_slot < 0) {
            limits = family.limits;
            if (free_shape) ridge.slot = position_slot;
        } else if (known.shape == 1) {
            limits.high = family.limits.at_unit_shape;
        }
    }

    [[nodiscard]] Coordinates start(const Sketch& sketch) const override {
        if (!free_power) return LocationScaleChart::start(sketch);
        constexpr double slope_offset = 0.25; // w less log |d loglog / du|, at moderate powers
        const double w = free_shape ? sketch.position
                                    : std::log(sketch.slope / base_.shape.slope) + slope_offset;
        Coordinates at = locate(along(sketch, std::min(w - std::exp(-w), highest_start)));
        if (!free_scale) at[power_slot_] = sketch.level;
        return at;
    }

    // Outliers can carry the reference point, and with it the starting level, far off.
    [[nodiscard]] std::vector<Coordinates> starts_around(const Coordinates& start) const override {
        constexpr std::array log_powers{0., 4., 16., 64.};
        std::vector<Coordinates> starts;
        if (free_power && !free_scale && !profiles())
            for (const double log_power : log_powers) {
                Point point = place(start).point;
                point.log_power = log_power;
                starts.push_back(locate(point));
            }
        std::ranges::copy(Chart::starts_around(start), std::back_inserter(starts));
        return starts;
    }

    // A second peak turns up in tiny samples, beside a shallow first one, and where the data end
    // more abruptly than the fit, which favours the power-function side of the ridge. The sweep has
    // none beyond these limits.
    [[nodiscard]] bool may_hide_peaks(const Point& point, double curvature) const override {
        constexpr double shallow = 1.5, usual_beyond_top = 1.7, for_each_survivor = 1.5;
        if (ridge.slot < 0) return free_shape && !free_scale;
        if (scaled.failures < few_failures) return true;
        const double expected_beyond =
            scaled.failures / scaled.failed_share * std::exp(loglog_at(scaled.spread.top, point));
        const bool abrupt =
            expected_beyond > usual_beyond_top + for_each_survivor * scaled.survivors_at_top;
        const Observations& rows = scaled.rows;
        if (rows.right.size == 0 || rows.left.size + rows.lower.size > 0 ||
            scaled.last_entry > -inf)
            return curvature < shallow || abrupt;
        // Survivors make most peaks shallow, and most ends look abrupt. Of 47,000 such samples, 49
        // had a better peak: none at a curvature above 1.7, and above 1 only after an abrupt end.
        constexpr double always = 1, at_most = 2.2, near_limit = -1.5; // the last is a log power
        return curvature < always ||
               (curvature < at_most && (abrupt || point.log_power < near_limit));
    }

    [[nodiscard]] bool overflows(const Coordinates& at) const override {
        return free_power && active[position_slot] &&
               at[position_slot] >= bounds[position_slot].high;
    }

    [[nodiscard]] double log_steepness(const Coordinates& at) const override {
        return free_power && free_scale && !free_shape ? at[position_slot]
                                                       : Chart::log_steepness(at);
    }

  protected:
    void arrange(const Coordinates& at, const Derivatives& log_reach,
                 Placement& placed) const override {
        Point& point = placed.point;
        Derivatives& position = placed.variables[position_slot];
        const Derivatives log_shape = place_shape(
            at, ridge.slot == position_slot ? position * -1. : Derivatives::constant(0), placed);
        if (active[position_slot]) {
            const Derivatives w = free_power ? position + log_reach : position;
            const double bend = std::exp(-w.value);
            position = chain(w, w.value - bend, 1 + bend, -bend);
        } else {
            position = set_position(point, log_shape, log_reach);
        }
        point.position = position.value;

        Derivatives& log_power = placed.variables[power_slot_];
        if (!free_power || profiled_ == power_slot_) {
            log_power = Derivatives::constant(0);
            return;
        }
        const Derivatives u =
            level_offset_ == 0 ? position : position + exp_jet(log_shape) * level_offset_;
        const Slopes<double> loglog = family.baseline.loglog(u.value, point.shape);
        log_power = (pinned() ? Derivatives::constant(level_) : log_power) -
                    chain(u, loglog.value, loglog.du, loglog.duu);
        point.power = std::exp(point.log_power = log_power.value);
    }

    [[nodiscard]] Coordinates coordinates(const Point& point, double log_reach) const override {
        Coordinates at{straightened(point.position) - (free_power ? log_reach : 0)};
        if (free_power && profiled_ != power_slot_)
            at[power_slot_] =
                point.log_power +
                family.baseline
                    .loglog(point.position + point.shape.slope * level_offset_, point.shape)
                    .value;
        if (free_shape)
            at[family.shape_slot] =
                point.shape.log_value + (ridge.slot == position_slot ? at[position_slot] : 0);
        return at;
    }

  private:
    // A growing shape pushes whatever is above a known scale into the far tail, so if there are
    // data below the scale, the level is measured among them.
    void share_known_scale() {
        valley_slot = family.shape_slot;
        if (const double first = scaled.log_first - std::log(known.scale); !pinned() && first < 0)
            level_offset_ = std::min(first / 2 - log_unit_over_scale_, 0.);
    }

    int power_slot_;
    double level_offset_ = 0; // the y at which the level is measured
};

} // namespace

std::unique_ptr<Chart> power_chart(const Family& family, const ScaledSample& scaled,
                                   const Constraints& constraints) {
    return std::make_unique<PowerChart>(family, scaled, constraints);
}

std::unique_ptr<Chart> located_power_chart(const Family& family, const ScaledSample& scaled,
                                           const Constraints& constraints) {
    return std::make_unique<UnknownLocation<PowerChart>>(family, scaled, constraints);
}

} // namespace expofit
