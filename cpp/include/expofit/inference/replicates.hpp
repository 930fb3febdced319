// Simulated statistics, drawn under a hypothesis's own law and under one that is tilted towards
// rejecting it.
//
// Each is weighted by the first law's density over that of the mixture (Hesterberg 1995). A few
// hundred then show the upper tail as well as a thousand plain ones do, and no weight is large.
#pragma once

#include "expofit/inference/critical_values.hpp"

namespace expofit {

class Replicates {
  public:
    struct Drawn {
        double statistic;     // NaN if the replicate has no estimate
        double log_ratio = 0; // the tilted law's log-likelihood less the other's
    };

    // A block that counts for only a `share` of itself keeps the result continuous in the data.
    void add(const std::vector<Drawn>& block, bool tilted, double share);

    [[nodiscard]] CriticalValues critical_values() const;
    // How many plain replicates with an estimate would show the tail beyond `z` as well.
    [[nodiscard]] double worth(double z) const;
    // How many were drawn under the hypothesis's own law, and the share of those that have an
    // estimate.
    [[nodiscard]] double untilted() const { return own_; }
    [[nodiscard]] double usable() const { return own_kept_ / own_; }

  private:
    struct Kept {
        double statistic, ratio, share;
    };

    [[nodiscard]] std::vector<Weighted> weighted() const;

    std::vector<Kept> kept_; // in order
    double own_ = 0, tilted_ = 0, own_kept_ = 0, tilted_kept_ = 0;
};

} // namespace expofit
