// A straight line on the family's probability paper, through Johnson's adjusted ranks.
#pragma once

#include "expofit/data/sample.hpp"

namespace expofit {

// rrx regresses the times on the ranks, and rry the ranks on the times. Survivors are allowed.
Estimate rank_regression(Context& context, const Request& request, const Sample& sample);

} // namespace expofit
