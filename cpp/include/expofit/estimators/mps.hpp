// Maximum product of spacings: the likelihood of one failure in each gap between the values.
#pragma once

#include "expofit/data/sample.hpp"

namespace expofit {

// A tie has no gap, and contributes its density.
Sample spacings_of(Context& context, const Sample& sample);

Estimate maximum_spacings(Context& context, const Family& family, const Sample& sample,
                          const Params& known);

} // namespace expofit
