// Where a search starts: a rough line through the data.
#pragma once

#include "expofit/data/scaled_sample.hpp"

namespace expofit {

// A straight line on Gumbel probability paper: the loglog is `level` at y = `centre`, and falls by
// `slope` for each unit of y.
struct Sketch {
    double centre, level, slope;
    double top = -inf; // a value that must not be left absurdly far in the upper tail
    double gap = 0;
    double position = 0.3; // where on its ridge a three-parameter family starts: near a power of 2
};

// `spread` is that of y.
Sketch sketch_of(const ScaledSample& scaled, const Spread& spread);

// For an unknown location at this gap, or at a typical one.
Sketch sketch_at_gap(const ScaledSample& scaled, double gap = nan);

} // namespace expofit
