// Maximum likelihood when a share of the units never fail.
#pragma once

#include "expofit/data/sample.hpp"

namespace expofit {

// A share of 0 is a boundary.
Estimate cure_fit(Context& context, const Request& request, const Sample& sample);

// Why a sample cannot show a cured share beside its law, if it cannot.
Reason cure_refusal(Context& context, const Request& request, const Sample& sample);

// Whether the data allow that none is cured, though many then still have to fail: from what the
// share adds to the log-likelihood, and the chance of outlasting the data without it.
bool share_is_unidentified(double gain, double outlasting);

} // namespace expofit
