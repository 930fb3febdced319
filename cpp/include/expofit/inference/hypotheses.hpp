// The fit of a model under a hypothesis.
//
// A forecast's is that a count of failures and the data share one law (Tian, Nordman and Meeker
// 2022). The count is taken as binomial, narrowed for the survivors' unequal chances.
#pragma once

#include "expofit/model/model.hpp"
#include "expofit/solve/constrained.hpp"

namespace expofit {

// The model's own or, for a forecast, the logit of the share expected to fail less its value.
SizedJet excess_of(const Model& model, const Hypothesis& hypothesis, const Place& at);

// `surface` is the model's, perhaps with other tolerances.
Constrained hold(const Model& model, const SurfaceOf<any_size>& surface,
                 const Hypothesis& hypothesis, const Constrained& start, double tolerance);

// The signed root with a shortcut's correction, or NaN where that has no value.
double corrected_root(const Model& model, const Correction& correct, const Hypothesis& hypothesis,
                      double root, const Place& held);

// With its trials, and the share that the law at a place expects.
Hypothesis forecast_hypothesis(const Model& model, double horizon, const Place& at);

// The same with the count drawn from that law.
Hypothesis drawn_forecast(const Model& model, double horizon, const Place& at, double uniform);

} // namespace expofit
