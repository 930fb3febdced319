// The canonical parameter of an exponential family that touches a model of lives at the data.
// Their rows and factors stay in scratch memory.
#pragma once

#include "expofit/inference/modified_root.hpp"
#include "expofit/model/schedule.hpp"

namespace expofit {

// Where units leave only at failures: the log-likelihood's slope as the data move with their
// quantiles held (Fraser, Reid and Wu 1999). For a location and scale that gives DiCiccio and
// Martin's r*.
Tangent tangent_by_quantiles(const LifeLikelihood& likelihood, const Place& best);

// Where times stop them: the covariance of the log-likelihood with the score (Skovgaard 1996), in
// the test that the fit expects. For exact and right-censored times, without truncation.
Tangent tangent_by_expectation(Context& context, const LifeLikelihood& likelihood,
                               const Roster& roster, const Place& best);
// The same without covariates, from the rows of the sample in order.
Tangent tangent_by_expectation(Context& context, const LifeLikelihood& likelihood,
                               const Observations& ordered, const Place& best);

// The sum over the units themselves stands for that covariance (Severini 1999).
Tangent tangent_by_units(const LifeLikelihood& likelihood, const Place& best);

} // namespace expofit
