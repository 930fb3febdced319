// Maximum likelihood for a regression.
#pragma once

#include "expofit/regression/problem.hpp"

namespace expofit {

// Quantities come in this order: log power, log shape, the log scale at the covariates' centres,
// then the coefficients. About a distant origin the intercept would lose its digits.
inline constexpr std::size_t intercept_at = 2;

struct RegressionFit {
    Estimate estimate;
    std::size_t culprit = 0; // the column that a reason is about
    Numbers values{}, centres{};
    Numbers covariance{}; // square, and empty where there is none; with weights, the sandwich
};

RegressionFit regress(Context& context, const Execution& execution, const Request& request,
                      const Input& input, const Covariates& covariates);

} // namespace expofit
