// The entry points for groups that are drawn from one population.
#pragma once

#include "expofit/batch/entry.hpp"
#include "expofit/pooling/forecast.hpp"
#include "expofit/pooling/marginal.hpp"

namespace expofit {

Census census_of(const Execution&, const Request&, const Samples&);
// Two rows: each group's zeros, and its units that could have been 0.
void count_zeros(const Execution&, const Request&, const Samples&, Table<double> out);
// Of about this share of the groups.
Marginal marginal_of(const Execution&, const Request&, const Samples&, const Population&,
                     double share);

// `estimates` as for fit_samples. `covariances` has a row for each entry of a LawCovariance.
void fit_pooled(const Execution&, const Request&, const Samples&, const Population&,
                Table<double> estimates, Table<double> covariances);

// As for likelihood_intervals.
void pooled_intervals(const Execution&, const Request&, const Samples&, const Population&,
                      const Bounds&, Table<double> out);

// The two CountMoments, with columns as for the intervals.
void pooled_counts(const Execution&, const Request&, const Samples&, const Population&,
                   std::span<const double> horizons, Table<double> out);

// Of one group.
Chances pooled_chances(const Execution&, const Request&, const Samples& sample, const Population&,
                       double horizon);

} // namespace expofit
