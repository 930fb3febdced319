#pragma once

#include <vector>

#include "expofit/kernels/table.hpp"

namespace expofit {

// The kernels that this build has and this CPU can run, fastest first.
std::vector<const Kernels*> runnable_kernels();

} // namespace expofit
