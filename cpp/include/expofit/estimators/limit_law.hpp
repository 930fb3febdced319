// Maximum likelihood under the laws at which the families end.
#pragma once

#include "expofit/data/sample.hpp"

namespace expofit {

// Frechet and power function: shape and scale. The others: loc and scale. A law that cannot
// reach the log-likelihood `to_beat` may be given up.
Estimate fit_limit_law(Context& context, Limit limit, const Sample& sample, double to_beat = -inf);

// The end of a ridge that is likelier than `loglik`, if one is. The low one, a power function, can
// win however sound the interior peak looks; the high one only where the search had its doubts.
Limit likelier_limit(Context& context, const Limits& limits, const Sample& sample, double loglik,
                     bool doubted);

} // namespace expofit
