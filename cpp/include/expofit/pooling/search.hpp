// The population that makes the groups likeliest, and the wider one that allows for its error.
#pragma once

#include "expofit/pooling/marginal.hpp"
#include "expofit/solve/roots.hpp"

namespace expofit {

struct FittedPopulation {
    double loglog, loglik;
    // By maximum likelihood: the pair of components, the typical law, and the standard deviations
    // of the logarithms of its parameters.
    std::vector<Component> estimate;
    Params typical, spread;
    Range log_powers; // those at `power_score` errors from a common power's estimate
    // The components of what a new group may be; and the same after each of the estimate's
    // independent errors.
    std::vector<std::vector<Component>> predictions;
    // Spreads that are too wide move a bound inwards where a group has no failures. So with few
    // groups, bounds are the outer of those under the first prediction and under this one, which
    // has the likeliest spreads.
    std::vector<Component> narrow;
};

// The outer nodes of Gauss and Hermite's rule with three.
inline constexpr double power_score = std::numbers::sqrt3;

// One pass over this share of the groups, wherever they are, under a pair of components.
using MarginalPass = std::function<Marginal(const Population&, double share)>;

// Nothing, if the groups do not determine it.
std::optional<FittedPopulation> search_population(const Request& request, const Census& census,
                                                  const MarginalPass& pass);

} // namespace expofit
