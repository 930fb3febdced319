// Quantities that rise with a position: quantiles with the log cumulative hazard, and the logit of
// the share of the survivors that fail with the log horizon.
#pragma once

#include "expofit/inference/profile.hpp"

namespace expofit {

// Positions, in order, between which a critical value changes slowly.
struct Nodes {
    std::vector<double> at;
    int first; // the one nearest to the usual questions
};

Profile quantile_profile(const Minima& minima, Condition condition, double log_hazard,
                         const Correction& correct = {});
// Its values are minus the log cumulative hazard, and `time` is on the quantiles' line.
Profile reliability_profile(const Minima& minima, Condition condition, double time,
                            const Correction& correct = {});
Nodes quantile_nodes();

Profile forecast_profile(const Minima& minima, double log_horizon, const Correction& correct = {});
Nodes forecast_nodes(const Minima& minima);
// Whether the fit itself expects none of the survivors to fail, for `side` 1, or all, for -1.
bool forecast_at_end(const Minima& minima, double log_horizon, int side);

} // namespace expofit
