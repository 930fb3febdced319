// Maximum likelihood when a share of the units never fail.
#pragma once

#include "expofit/data/sample.hpp"

namespace expofit {

// A share of 0 is a boundary.
Estimate cure_fit(Context& context, const Request& request, const Sample& sample);

} // namespace expofit
