// Paths that serve one kind of law, for its family to declare.
#pragma once

#include "expofit/families/family.hpp"

namespace expofit {

// Maximum likelihood as a problem in one variable or none.
TunedFit exponential_fit, weibull_fit, gamma_fit, lognormal_fit;
// For a power of a gamma law with a fixed order.
TunedFit powered_scale_fit;
TunedLikelihood powered_scale_likelihood;

TunedFits weibull_fits;

TunedProfile location_scale_profile;
ExactBound weibull_bound;

// The integral of the LSPF likelihood.
LspfIntegral weibull_lspf, gamma_lspf, lognormal_lspf, powered_exponential_lspf;

} // namespace expofit
