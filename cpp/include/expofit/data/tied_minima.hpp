#pragma once

#include "expofit/data/ranks.hpp"

namespace expofit {

// A sorted sample whose smallest value stands alone.
struct Separated {
    Sample sample;
    bool tied;
};

// The unknown-location methods rest on the gap above the smallest value, and a tie there makes the
// LSPF integral diverge. Tied minima come from rounding, so they are spread evenly over the part of
// the rounding cell above them: from the minimum to halfway to the next value.
Separated separate_minima(Context& context, const Sample& sample);

} // namespace expofit
