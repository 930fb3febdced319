// Maximum likelihood for a regression.
#pragma once

#include "expofit/regression/problem.hpp"

namespace expofit {

struct RegressionFit {
    Estimate estimate;
    std::size_t culprit = 0; // the coefficient that a reason is about
    // Of the quantities; the centres are 0 but under a column's coefficient.
    Numbers values{}, centres{};
    // Square, and empty where there is none; with weights, the sandwich. It leaves out the levels
    // that border the Hessian, each of which has a row of `levels`, as Sandwich::Level has it.
    Numbers covariance{};
    std::vector<double> levels{};
};

RegressionFit regress(Context& context, const Execution& execution, const Request& request,
                      const Input& input, const Covariates& covariates);

// Gives a fit its quantities at a place and, if it is `ok`, their covariance.
void describe(Context& context, const Request& request, const Input& input,
              const RegressionProblem& problem, const Place& at, RegressionFit& fit);

} // namespace expofit
