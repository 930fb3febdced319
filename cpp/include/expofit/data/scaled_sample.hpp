// A sample standardised for the kernels, so that no result depends on its units.
#pragma once

#include "expofit/data/sample.hpp"

namespace expofit {

enum class Axis : std::uint8_t {
    log,    // y = log(x / reference), for a known location
    linear, // t = (x - origin) / unit, from the first failure or a lower reference point
};

// The failures' centre and spread, and the largest value known to have been survived.
struct Spread {
    double mean = 0, deviation = 0, top = 0;
};

struct ScaledSample {
    Axis axis = Axis::log;
    Observations rows;
    std::size_t size = 0;
    double log_unit = 0;         // of the reference point on the log axis, of `unit` on the linear
    double origin = 0, unit = 1; // linear axis only, as are the next two
    double reference = 0;
    double log_first = 0; // log axis only: the logarithm of the first failure
    double second = 1;    // the smallest t above 0
    double constant = 0;  // the kernels' log-likelihood plus this is that of x
    double failures = 0, exact_units = 0, failed_share = 1;
    double survivors_at_top = 0;                 // censored units known to have reached spread.top
    double last_entry = -inf, first_until = inf; // under truncation
    bool early_censoring = false; // linear axis only: some time precedes the first failure
    bool unweighted = false;      // the exact rows are
    Spread spread;

    // Where a time lies on the axis. The start, -inf, stays there.
    [[nodiscard]] double value_of(double time) const {
        if (axis == Axis::linear) return (time - origin) / unit;
        return time > 0 ? std::log(time) - log_unit : -inf;
    }
};

// Stands for none: values that differ do so by more, relative to the largest.
inline constexpr double least_deviation = 1e-15;

// From the failures' weighted sums. They may all coincide while survivors or intervals show the
// spread: the top is then taken to be as many deviations out as it plausibly can.
inline Spread spread_from(double total, double sum, double squares, double top, bool survivors,
                          bool intervals) {
    const double mean = sum / total,
                 deviation = std::sqrt(std::max(squares / total - mean * mean, 0.));
    top = std::max(top, mean);
    const double floor =
        survivors || intervals ? (top - mean) / ((survivors ? 12 : 8) + std::log(total)) : 0;
    return {mean, std::max({deviation, floor, least_deviation}), top};
}

// The spread of map(value), taking an interval's midpoint for its failure.
template <class Map> Spread spread_of(const Observations& rows, Map map) {
    double total = 0, sum = 0, squares = 0, top = -inf;
    const auto add = [&](double value, double weight) {
        total += weight;
        sum += weight * value;
        squares += weight * value * value;
    };
    for (std::size_t i = 0; i < rows.exact.size; ++i) {
        const double value = map(rows.exact.values[i]);
        add(value, rows.exact.weights[i]);
        top = std::max(top, value);
    }
    for (std::size_t i = 0; i < rows.lower.size; ++i) {
        if (rows.lower.weights[i] <= 0) continue; // truncation
        const double high = map(rows.upper.values[i]), low = map(rows.lower.values[i]);
        add(low > -inf ? (low + high) / 2 : high, rows.lower.weights[i]);
        top = std::max(top, low);
    }
    // A left-censoring time above the other failures says little of where its own lies.
    const double others = total > 0 ? sum / total : inf;
    for (std::size_t i = 0; i < rows.left.size; ++i)
        add(std::min(map(rows.left.values[i]), others), std::max(rows.left.weights[i], 0.));
    for (std::size_t i = 0; i < rows.right.size; ++i)
        top = std::max(top, map(rows.right.values[i]));
    return spread_from(total, sum, squares, top, rows.right.size > 0, rows.lower.size > 0);
}

// `reference` is the point at which u is the position: by default the centre of the failures, or
// the largest time if there are none.
ScaledSample scale_sample(Context& context, const Sample& sample, Axis axis,
                          double reference = nan);

// As if only the failures had been seen.
ScaledSample without_survivors(ScaledSample scaled);

inline Axis axis_of(const Family& family) {
    return family.slots.gap > 0 ? Axis::linear : Axis::log;
}

} // namespace expofit
