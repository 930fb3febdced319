// Paths that serve one kind of law, for its family to declare.
#pragma once

#include "expofit/families/family.hpp"

namespace expofit {

// Maximum likelihood as a problem in one variable or none.
TunedFit exponential_fit, weibull_fit, gamma_fit, lognormal_fit;
// For a power of a gamma law with a fixed order.
TunedFit powered_scale_fit;
TunedLikelihood powered_scale_likelihood;

// In two unknowns, for right-censored samples. The fits above hand those on to the last two.
TunedFit location_scale_fit, censored_gamma_fit, censored_powered_scale_fit;
TunedFits weibull_fits;

// Starts. Thom's (1958) gamma shape, from log(arithmetic mean / geometric mean).
inline double gamma_shape_guess(double s) { return (1 + std::sqrt(1 + 4 * s / 3)) / (4 * s); }
// For a power of a gamma law, from 1 / the squared coefficient of variation. It interpolates the
// moment equation between small and large powers.
inline double mean_over_scale(double order, double precision) {
    return (1.02 + 0.28 * order) * precision / std::sqrt(precision + 0.7);
}

TunedRegression location_scale_regression;
ExactRoot weibull_root;

// The integral of the LSPF likelihood.
LspfIntegral weibull_lspf, gamma_lspf, lognormal_lspf, powered_exponential_lspf;

} // namespace expofit
