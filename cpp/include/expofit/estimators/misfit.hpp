// Whether a fitted law grossly misses the complete sample that it came from.
//
// Estimators that match a few moments or discount outliers can solve their equations exactly and
// still do so. This is no test of the model: it passes whatever a plot would show as roughly right.
#pragma once

#include "expofit/data/sample.hpp"

namespace expofit {

// `params` is relative to the sample, which has had a known location subtracted.
bool misses_sample(Context& context, const Family& family, const Sample& sample,
                   const Params& params);

} // namespace expofit
