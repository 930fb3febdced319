// Modified likelihood estimators for an unknown location (Prajapat, Mitra and Kundu 2021, section
// 3). Each takes a sorted sample whose minimum is not tied.
#pragma once

#include "expofit/data/sample.hpp"

namespace expofit {

// The other values, measured from the smallest.
inline Sample above_minimum(Context& context, const Sample& sample) {
    return shifted(context, sample, sample.summary.min);
}

// MMLE I: the location is the smallest value, and the rest are fitted by maximum likelihood.
Estimate minimum_as_location(Context& context, const Family& family, const Sample& sample,
                             const Params& known);

// MMLE II: the likelihood, maximised subject to F(smallest value) = 1 / (n + 1).
Estimate constrained_first_value(Context& context, const Family& family, const Sample& sample,
                                 const Params& known);

// Cohen and Whitten: that same equation replaces the likelihood equation of the location.
Estimate cohen_whitten(Context& context, const Family& family, const Sample& sample,
                       const Params& known);

// MMLE III (Hall and Wang 2005): the likelihood times (x(1) - loc) / (x(2) - loc).
Estimate penalised_location(Context& context, const Family& family, const Sample& sample,
                            const Params& known);

} // namespace expofit
