// Every bound, test and forecast of any model, from the signed root of its likelihood ratio.
#pragma once

#include <map>

#include "expofit/inference/band.hpp"
#include "expofit/inference/questions.hpp"
#include "expofit/inference/simulation.hpp"

namespace expofit {

class Inference {
  public:
    // Unless `calibrated`, the root is taken to be standard normal. `z` is the normal quantile of
    // each bound's level.
    Inference(Context& context, const Execution& execution, const Model& model, const Place& fitted,
              bool calibrated, double z, Simulations* known);

    // A lower bound for `side` 1 and an upper one for -1. It is infinite, or 0, where the data do
    // not bound it.
    double bound(const Question& question, int side);

    // Two-sided, of a value on the quantity's Line. It rejects just where the interval excludes it.
    Test test(const Question& question, double value);
    // That these variables are as they are in the smaller model's fit.
    Test test_of_variables(const MaskOf<any_size>& held, const Place& fitted);

  private:
    [[nodiscard]] Calibration calibration_of(const Hypothesis& hypothesis) const;
    CriticalValues critical_values(const Calibration& calibration, Profile& profile,
                                   int side) const;
    double crossing(const Calibration& calibration, Profile& profile, int side) const;
    [[nodiscard]] Profile parameter_profile(const Hypothesis& hypothesis,
                                            const Calibration& calibration) const;
    // The calibration of quantiles or forecasts. Another curve than the last drops the bands.
    const Calibration& turn_to(Target target, Condition condition);
    // Signed, and for the root without the profile's correction.
    [[nodiscard]] double plain_critical(const Calibration& calibration, Profile profile,
                                        int side) const;
    double life_bound(const Question& question, int side);
    double forecast_bound(double horizon, int side);

    const Model& model_;
    Minima minima_;
    Simulator simulator_;
    bool calibrated_;
    double z_;
    // Of the last curve asked about.
    Target target_ = Target::quantile;
    std::vector<double> condition_;
    std::optional<Calibration> curve_calibration_;
    std::map<int, Band> bands_;
};

} // namespace expofit
