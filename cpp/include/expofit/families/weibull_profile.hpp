// The Weibull likelihood of exact and right-censored times, with the scale profiled out. It is
// written for one sample or for a lane of each of several.
#pragma once

#include "expofit/math/logs.hpp"

namespace expofit {

// Steps this small leave Halley's method an error near 1e-11.
inline constexpr double halley_enough = 3e-4;

// With y = log(x / the largest x), at one shape k. It solves 1 / k = the mean of y over all units,
// weighted by x^k, less its plain mean over the failures.
template <class V> struct WeibullProfile {
    V total, c1, c2, c3;    // the sum of those weights, and the cumulants of k y under them
    V score, first, second; // for each failure, and its derivatives in log k

    // From the sums of y^j e^(k y).
    EXPOFIT_INLINE WeibullProfile(V k, V mean, const V (&moment)[4]) : total(moment[0]) {
        const V scaled = k / total, square = k * scaled * moment[2];
        c1 = scaled * moment[1];
        c2 = square - c1 * c1;
        c3 = k * k * scaled * moment[3] - c1 * (3. * square - 2. * c1 * c1);
        const V lead = k * mean - c1;
        score = 1. + lead;
        first = lead - c2;
        second = lead - 3. * c2 - c3;
    }

    // log(the sum of e^(k y) / failures), after a last small step in log k.
    [[nodiscard]] EXPOFIT_INLINE V log_mean(V step, V failures) const {
        const V h = step * (1. + step * (0.5 + step * (1. / 6)));
        return log_of(total / failures) + h * (c1 + h * (0.5 * c2 + h * c3 * (1. / 6)));
    }
};

// For a complete sample the deviation of y is pi / sqrt(6) over the shape. When few have failed, by
// a common time, their mean distance from it is 1 over the shape, and the root is never below that.
template <class V> EXPOFIT_INLINE V weibull_start(V mean, V mean_square, V failed_share) {
    constexpr double log_deviation = 1.28,
                     variance_rounding = 1e-6; // of the squared mean, generously
    constexpr double most_beyond_least = 8;    // failures that coincide say nothing of the spread
    const V variance = mean_square - mean * mean, floor = variance_rounding * mean * mean;
    const V complete = log_deviation / sqrt(select(variance > floor, variance, floor)),
            least = -1. / mean;
    const V bounded =
        select(complete > most_beyond_least * least, most_beyond_least * least, complete);
    return log_of(select(bounded > least, least + (bounded - least) * sqrt(failed_share), least));
}

} // namespace expofit
