// The failures to come among a group's survivors, over all the laws that it may have.
#pragma once

#include "expofit/pooling/posterior.hpp"
#include "expofit/solve/roots.hpp"

namespace expofit {

// Of the count that a law expects, over the laws.
struct CountMoments {
    double mean = 0, variance = 0;
};

// A chance of failing is given as the logarithm of its cumulative hazard, at these normal scores.
inline constexpr int chance_knots = 33;
inline constexpr double chance_step = 0.25;
inline double chance_score(double knot) { return chance_step * (knot - (chance_knots - 1) / 2.); }
using Chances = std::array<double, chance_knots>;

// The whole numbers with at most the chance `tail` below and above them, for a binomial count.
Range count_bounds(double trials, const Chances& chances, double tail);

class PooledForecast {
  public:
    // The ages are measured from the location.
    PooledForecast(const Member& member, const Column& ages, double horizon);

    [[nodiscard]] CountMoments moments(const Posterior& posterior) const;
    [[nodiscard]] Chances chances(PosteriorGrid& grid) const;
    [[nodiscard]] Range bounds(PosteriorGrid& grid, double tail) const;

  private:
    template <class Integral, class Take> void for_each_node(const Integral&, double c, Take) const;

    const Member& member_;
    double units_;
    std::vector<double> now_, later_, shares_; // scaled times, with -inf for the start
};

} // namespace expofit
