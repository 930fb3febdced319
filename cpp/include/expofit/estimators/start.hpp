// Starting points, from the centre and spread of the data.
#pragma once

#include "expofit/estimators/chart.hpp"

namespace expofit {

// A straight line on Gumbel probability paper: the score is `level` at y = `centre`, and falls by
// `slope` for each unit of y.
struct Sketch {
    double centre, level, slope;
    double top = -inf; // a value that must not be left absurdly far in the upper tail
    double gap = 0;
    double position = 0.3; // where on its ridge a three-parameter family starts
};

inline Sketch sketch_of(const Frame& frame, bool located, double gap = nan) {
    Spread spread = frame.spread;
    if (located) {
        if (std::isnan(gap))
            gap = std::sqrt(frame.second) *
                  std::sqrt(
                      std::max(frame.reference > 0 ? frame.reference : spread.mean, frame.second));
        spread = spread_of(frame.rows, [&](double t) {
            return t + gap > 0 ? std::log((t + gap) / (frame.reference + gap)) : -inf;
        });
    }
    // Early failures follow a power law, under which the slope of the score falls with log F.
    const double minus_log_cdf = -std::log(0.45 * frame.failed_share);
    const double deviation =
        spread.deviation > 1e-15 || spread.top > spread.mean ? spread.deviation : 1;
    return {spread.mean, std::log(minus_log_cdf), 0.95 / (deviation * minus_log_cdf), spread.top,
            located ? gap : 0};
}

// The coordinates of a member of the family that roughly follows the sketch.
inline Coordinates start_from(const Chart& chart, const Sketch& sketch) {
    const Traits& traits = chart.traits;
    const auto shape_at = [&](double value) {
        return make_shape(traits.role, value, std::log(value));
    };
    Point point;
    point.gap = sketch.gap;
    point.shape = shape_at(chart.free_shape ? 1 : chart.known.shape);
    if (!chart.free_power) point.log_power = std::log(chart.known.power);
    const bool free_slope = chart.free_shape && traits.role == ShapeRole::slope;
    if (chart.free_shape && !free_slope) {
        // The slope at the median is about sqrt(a) for large a and 1.4 a for small.
        const double steepness = sketch.slope * std::exp(sketch.level);
        point.shape = shape_at(steepness * (0.7 + steepness));
    }

    // u at the centre, if the scale is known and the shape is 1.
    const double offset = chart.free_scale
                              ? nan
                              : chart
                                    .point({1, 1, chart.known.scale,
                                            chart.frame.origin - chart.frame.unit * sketch.gap})
                                    .position;
    if (chart.free_shape && !free_slope && !chart.free_scale) {
        // The median is about a for large shapes and 2^(-1 / a) for small.
        const double y = offset + sketch.centre;
        point.shape = shape_at(y > 0 ? std::exp(std::min(y, 80.)) + 0.3
                                     : 1.3 * std::exp(sketch.level) / (0.7 - y));
        return chart.locate(point);
    }

    double u = 0;
    if (chart.free_power) {
        const double w =
            free_slope ? sketch.position : std::log(sketch.slope / point.shape.value) + 0.25;
        u = std::min(w - std::exp(-w), 6.3);
    } else {
        u = quantile_of(chart.family, sketch.level - point.log_power, point.shape);
    }
    double slope = free_slope ? sketch.slope / -score_of(chart.family, u, point.shape).du
                              : slope_of(traits.role, point.shape);

    // z grows exponentially with u, and Newton's method comes down such a wall slowly.
    const double rate = traits.role == ShapeRole::form ? point.shape.value : 1;
    const double tail = 3 + std::log(chart.frame.failures);
    const double wall = std::log(std::max(std::exp(u), 1.) + tail / rate + std::sqrt(tail / rate));
    const double reach = sketch.top - sketch.centre;
    if (u + slope * reach > wall) {
        if (free_slope) slope = (wall - u) / reach;
        else if (chart.free_shape)
            point.shape = shape_at(
                std::min(rate, tail / exp_remainder(reach, std::exp(std::min(reach, 20.)))));
        if (!free_slope)
            u = std::min(u, std::log(std::max(std::exp(u), 1.) + 2 * tail / point.shape.value) -
                                slope * reach);
    }
    if (free_slope && !chart.free_scale) {
        // The known scale fixes u at each slope: keep it within reach too.
        if (offset + sketch.top > 0)
            slope = std::min(slope, (chart.free_power ? 3 : wall) / (offset + sketch.top));
        if (!chart.free_power && offset + sketch.centre < 0)
            slope = std::min(slope, (2 - std::min(u, 0.)) / -(offset + sketch.centre));
    }
    if (free_slope) point.shape = shape_at(slope);
    if (chart.free_power)
        point.log_power = sketch.level - score_of(chart.family, u, point.shape).value;
    point.position = u - slope * sketch.centre;
    Coordinates at = chart.locate(point);
    if (chart.free_power && !chart.free_scale) at[power_slot] = sketch.level;
    return at;
}

} // namespace expofit
