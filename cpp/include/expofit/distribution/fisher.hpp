// The Fisher information of one unit, as the expected Hessian of its log-likelihood.
#pragma once

#include "expofit/distribution/quadrature.hpp"

namespace expofit {

// In (log power, log shape, log scale), for a test stopped once `observed` of the units have
// failed. Type I and Type II censoring agree in the limit. Quadrature has none of the removable
// singularities that the closed forms have at powers 1 and 2.
std::array<std::array<double, 3>, 3> fisher_information(Context& context, const Standard& law,
                                                        double observed);

} // namespace expofit
