// The distribution of a root of the likelihood ratio, by simulation under a hypothesis.
#pragma once

#include "expofit/batch/threads.hpp"
#include "expofit/inference/critical_values.hpp"
#include "expofit/inference/profile.hpp"

namespace expofit {

class Simulator {
  public:
    // What is `known` is not simulated again, and what is simulated is added to it. It may be null.
    Simulator(Context& context, const Execution& execution, const Minima& minima,
              Simulations* known)
        : context_(context), execution_(execution), minima_(minima), known_(known) {}

    // Of `side` times the signed root, along a profile: 1 for a lower bound, -1 for an upper.
    //
    // It is simulated once, under the fit at a bound of the usual level, and serves every level.
    // So bounds are monotone in the level, and a test agrees with its interval. The profile is a
    // copy, so that no bound depends on whether its simulation was known.
    CriticalValues along(Profile profile, int side) const;

    // Of the root of the ratio for the hypothesis that these variables are as they are at `truth`.
    [[nodiscard]] CriticalValues of_variables(const MaskOf<any_size>& held,
                                              const Place& truth) const;

  private:
    using Statistic = std::function<double(const Replicate&, const Uniforms&)>;
    [[nodiscard]] CriticalValues simulate(const Hypothesis& hypothesis, const Place& truth,
                                          const Place* tilted, bool pilot,
                                          const Statistic& statistic) const;

    Context& context_;
    const Execution& execution_;
    const Minima& minima_;
    Simulations* known_;
};

} // namespace expofit
