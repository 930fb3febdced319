// One side of the confidence band of a distribution, from which bounds on its quantiles and on its
// reliability are both read, so that they invert each other.
//
// Critical values are found at fixed shares failed, from B10 outwards and only as far as a question
// needs, and are interpolated between them. With one critical value the band would be the envelope
// of a set of laws, and so monotone. It stays so because no step from one share to the next may
// change the critical value by more than a part of what it changes the root itself. Where the root
// is all but level that is not enough, so a bound is also kept between those of its two shares.
#pragma once

#include "expofit/inference/simulation.hpp"

namespace expofit {

Profile quantile_profile(const Minima& minima, Condition condition, double log_hazard,
                         const Correction& correct = {});
// Its values are minus the log cumulative hazard, and `time` is on the quantiles' line.
Profile reliability_profile(const Minima& minima, Condition condition, double time,
                            const Correction& correct = {});

class LifeBand {
  public:
    // The signed critical value of the plain root, for the quantile at a log cumulative hazard.
    using Critical = std::function<double(double)>;

    LifeBand(const Minima& minima, Condition condition, Critical critical);

    // On their profiles' lines.
    double quantile(double log_hazard);
    double reliability(double time);

  private:
    struct Node {
        double critical;
        std::optional<Trial> bound{};
    };

    Node& node(int k);
    const Trial& bound_at(int k);
    double critical_at(double log_hazard);

    const Minima& minima_;
    Condition condition_;
    Critical critical_;
    std::vector<std::optional<Node>> nodes_;
};

} // namespace expofit
