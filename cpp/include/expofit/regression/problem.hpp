// A regression's design, with its chart and likelihood.
#pragma once

#include "expofit/model/life_likelihood.hpp"
#include "expofit/regression/design.hpp"

namespace expofit {

struct RegressionProblem {
    RegressionProblem(Context& context, const Execution& execution, const Request& request,
                      const Design& of, const Covariates& covariates)
        : design(of), chart(make_chart(*request.family, of.scaled, {request.known})),
          likelihood(context, *chart, of, {.coefficients = covariates.known}, &execution) {}

    const Design& design;
    const std::unique_ptr<const Chart> chart;
    const LifeLikelihood likelihood;
};

} // namespace expofit
