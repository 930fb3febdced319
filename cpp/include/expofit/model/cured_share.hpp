// A law under which a share of the units never fail: F = (1 - cured share) times the family's.
//
// The share is carried as its depletion, -log(1 - share), which is the share itself near 0 and
// keeps its digits when all but a few are cured.
#pragma once

#include <algorithm>

#include "expofit/math/jet.hpp"
#include "expofit/math/logs.hpp"

namespace expofit {

// A function of the family's variables and the depletion.
inline constexpr int depletion_slot = max_variables;
using Joint = Jet<double, max_variables + 1>;

inline constexpr double least_survival = 1e-100; // its reciprocal is squared

inline double depletion_of(double share) { return -std::log1p(-share); }

inline Joint widened(const Derivatives& f) {
    Joint wide = Joint::constant(f.value);
    std::ranges::copy(f.gradient, wide.gradient);
    std::ranges::copy(f.hessian, wide.hessian);
    return wide;
}

// log(1 - F) of the mixture, and its derivatives in the family's log(1 - F) and in the depletion.
struct Mixed {
    double value, ds, dss, da, dsa, daa;
};

// From that logarithm, with the two tails that it stands for.
inline Mixed mixed_survival(double log_sf, Decay<double> tails, Decay<double> depletion) {
    const auto [sf, cdf] = tails;
    const auto [prone, cured] = depletion;
    const double survival = cured + prone * sf,
                 odds = prone * cdf / std::max(survival, least_survival);
    const double at_risk =
        cured > 0 ? prone * sf / survival : 1; // the chance that a survivor can fail
    return {cured > 0 ? log_with_excess(survival, -prone * cdf) : log_sf,
            at_risk,
            at_risk * (1 - at_risk),
            odds,
            -at_risk * (1 + odds),
            -odds * (1 + odds)};
}

} // namespace expofit
