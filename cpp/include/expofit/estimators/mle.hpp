// Maximum likelihood, and the unbiased estimator of the power that follows from it.
#pragma once

#include "expofit/data/sample.hpp"

namespace expofit {

Estimate maximum_likelihood(Context& context, const Family& family, const Sample& sample,
                            const Params& known);

struct RoughFit {
    Params params;
    double loglik;
    bool clear_of_limits; // no limit law comes near it
};

// For a large sample, a start: the estimate from its outline, if that has one.
std::optional<RoughFit> rough_fit(Context& context, const Family& family, const Sample& sample,
                                  const Params& known);

Estimate unbiased_power(Context& context, const Family& family, const Sample& sample,
                        const Params& known);

} // namespace expofit
