// The quantiles of the signed root of the likelihood ratio, by simulation, where no expansion
// holds: with three parameters, an unknown location, or an estimate at a boundary.
//
// They are simulated under the fit that the hypothesis allows, with units leaving at the same ranks
// among the failures as in the sample. That distribution is free of location and scale, and the
// forms are rounded to a grid, so samples of one design share their simulations. The random numbers
// are always the same, and a value is a function of its question alone.
#pragma once

#include <map>
#include <mutex>
#include <numbers>

#include "expofit/inference/quantity.hpp"

namespace expofit {

// With more failures, a simulation is of this many, with the survivors in proportion.
inline constexpr double most_simulated_failures = 200;

inline double normal_risk(double z) { return std::erfc(z / std::numbers::sqrt2) / 2; }

// How many survivors leave at each failure, in order.
std::vector<double> removals_of(const Sample& sample);

class CriticalValues {
  public:
    // `z` is the normal quantile of the level.
    CriticalValues(const Family& family, const Params& known, double z)
        : family_(family), known_(known), z_(z) {}

    // The size of r that a true hypothesis passes with the stated risk, on the side where the
    // estimate lies `above` it or else below. `truth` is the fit under it.
    double at(Context& context, const std::vector<double>& removals, Target target,
              const Hypothesis& hypothesis, const Params& truth, bool above);

  private:
    const Family& family_;
    Params known_;
    double z_;
    std::mutex mutex_;
    std::map<std::vector<double>, Range> known_values_; // for an estimate below, and above
};

} // namespace expofit
