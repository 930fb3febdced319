// A regression's design, with its chart and likelihood.
#pragma once

#include "expofit/model/roster.hpp"

namespace expofit {

// A regression's quantities come in this order: log power, log shape and log scale, at the
// covariates' centres; any cured share; and then the coefficients. About a distant origin the
// intercept would lose its digits.
inline constexpr std::size_t intercept_at = 2, cured_share_at = 3;

inline std::size_t first_coefficient_of(const Request& request) {
    return intercept_at + 1 + (request.cured_share != 0);
}

struct RegressionProblem {
    RegressionProblem(Context& context, const Execution& execution, const Request& request,
                      const Design& of, const Covariates& covariates)
        : design(of), chart(make_chart(*request.family, of.scaled, {request.known})),
          likelihood(context, *chart, of, {request.cured_share, covariates.known}, &execution) {}

    // From the quantities of any fit to these covariates, and the centres under its coefficients.
    [[nodiscard]] Place place_at(const double* values, const double* centres) const;

    const Design& design;
    const std::unique_ptr<const Chart> chart;
    const LifeLikelihood likelihood;
};

// Calls use(the problem, its lives), unless the data are refused.
template <class Use>
void with_problem(Context& context, const Execution& execution, const Request& request,
                  const Input& input, const Covariates& covariates, Use use) {
    const Reading reading = read_sample(context, input, request);
    if (reading.refusal(1) != Reason::none) return;
    const Design design(context, request, input, reading.sample, covariates);
    if (design.reason != Reason::none) return;
    use(RegressionProblem(context, execution, request, design, covariates),
        Lives{request, input, reading.sample, &design, &covariates});
}

} // namespace expofit
