// A unit's further life, given that it has survived to an age.
#pragma once

#include "expofit/distribution/law.hpp"

namespace expofit {

// The hazard that accumulates over a further time: minus the log chance of surviving it.
double further_hazard(const Kernels& kernels, const Family& family, const Law& law, double age,
                      double time);
// The further time over which so much accumulates.
double further_time(const Kernels& kernels, const Family& family, const Law& law, double age,
                    double hazard);

} // namespace expofit
