// Properties of a distribution that take an integral or a root.
#pragma once

#include "expofit/batch/context.hpp"

namespace expofit {

double property_of(Context& context, const Family& family, const Params& params, Property property,
                   double argument);

} // namespace expofit
