// Maximum likelihood for a regression, and inference from it.
#pragma once

#include "expofit/regression/likelihood.hpp"

namespace expofit {

// Quantities come in this order: log power, log shape, the intercept, then the coefficients.
inline constexpr std::size_t intercept_at = 2;

struct RegressionFit {
    Estimate estimate;
    std::size_t culprit = 0; // the column that a reason is about
    Numbers values{};
    // Square, and empty where there is none. With weights the second is the sandwich.
    Numbers inverse_information{}, covariance{};
};

RegressionFit regress(Context& context, const Execution& execution, const Request& request,
                      const Input& input, const Covariates& covariates);

struct RegressionQuestion {
    Target target; // the scale is that at `x`; a contrast is x times the coefficients
    double at, z;  // as for a likelihood interval
    std::span<const double> x;
};

// A scale's bounds are logarithms. `values` are those of the fit.
void regression_intervals(Context& context, const Execution& execution, const Request& request,
                          const Input& input, const Covariates& covariates,
                          std::span<const double> values,
                          std::span<const RegressionQuestion> questions, bool calibrated,
                          bool lower, bool upper, std::span<Range> ends);

// One of those quantities, or the log scale at covariates `x`, in the likelihood's coordinates.
SizedJet regression_quantity(const RegressionLikelihood& likelihood,
                             const RegressionLikelihood::Place& at, Target target,
                             std::span<const double> x);

} // namespace expofit
