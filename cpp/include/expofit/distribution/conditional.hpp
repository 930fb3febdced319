// A unit's further life, given that it has survived to an age.
#pragma once

#include "expofit/batch/context.hpp"
#include "expofit/distribution/law.hpp"

namespace expofit {

// The hazard that accumulates over a further time: minus the log chance of surviving it.
double further_hazard(const Kernels& kernels, const Family& family, const Law& law, double age,
                      double time);
// The same from each of many ages, with the hazards that have accumulated so far.
void further_hazards(Context& context, const Family& family, const Law& law,
                     std::span<const double> ages, double time, std::span<double> so_far,
                     std::span<double> further);
// The further time over which so much accumulates.
double further_time(const Kernels& kernels, const Family& family, const Law& law, double age,
                    double hazard);

} // namespace expofit
