// Which modified root serves a regular model of lives, if any does.
//
// bench/sweep_bounds.py measures these rules.
#pragma once

#include "expofit/charts/chart.hpp"

namespace expofit {

// Failures for each unknown, from which r* holds with intervals.
inline constexpr double enough_with_intervals = 20;
// From so many failures, what stops a test moves a root by under 0.05.
inline constexpr double stop_is_immaterial = 400;

struct Remedy {
    bool simulated = true;
    double by_failures = 0;      // the weight of the root for a test that failures stop
    bool by_expectation = false; // the other root is Skovgaard's, and not Severini's
    bool may_waver = false;      // the corrected root need not be monotone in a time
    bool forecasts_simulated = true;
};

// A quantity rests on `behind` of the failures, and `stopped` is the chance that units left only at
// failures.
Remedy remedy_for(const Sample& sample, double unknowns, double behind, double stopped,
                  bool has_covariates = false);

// Whether that chance is worth working out. If not it is 1 for a complete sample, and otherwise 0.
inline bool order_matters(const Sample& sample) {
    return sample.right_censored() && !sample.complete() && sample.failures < stop_is_immaterial;
}

// A third parameter or a vast power brings a limit of the family near, where no expansion holds.
bool far_from_limits(const Chart& chart, const Point& best);

} // namespace expofit
