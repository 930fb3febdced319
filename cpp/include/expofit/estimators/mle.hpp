// Maximum likelihood, and the unbiased estimator of the power that follows from it.
#pragma once

#include "expofit/data/sample.hpp"

namespace expofit {

Estimate maximum_likelihood(Context& context, const Family& family, const Sample& sample,
                            const Params& known);

// For a large sample, a start: the estimate from some of its rows, if they have one.
std::optional<Params> fit_of_part(Context& context, const Family& family, const Sample& sample,
                                  const Params& known);

Estimate unbiased_power(Context& context, const Family& family, const Sample& sample,
                        const Params& known);

} // namespace expofit
