// Every bound, test and forecast of any model, from the signed root of its likelihood ratio.
#pragma once

#include "expofit/inference/curves.hpp"
#include "expofit/inference/questions.hpp"
#include "expofit/inference/simulation.hpp"

namespace expofit {

class Inference {
  public:
    // Unless the bounds are `calibrated`, the root is taken to be standard normal.
    Inference(Context& context, const Execution& execution, const Model& model, const Place& fitted,
              const Bounds& bounds);
    Inference(const Inference&) = delete;
    Inference& operator=(const Inference&) = delete;
    ~Inference();

    // A lower bound for `side` 1 and an upper one for -1. It is infinite, or 0, where the data do
    // not bound it.
    double bound(const Question& question, int side);

    // Two-sided, of a value on the quantity's Line. It rejects just where the interval excludes it.
    Test test(const Question& question, double value);
    // That these variables are as they are in the smaller model's fit.
    Test test_of_variables(const MaskOf<any_size>& held, const Place& fitted);

  private:
    class ProfiledCurves;

    [[nodiscard]] Calibration calibration_of(const Hypothesis& hypothesis) const;
    CriticalValues critical_values(const Calibration& calibration, Profile& profile,
                                   int side) const;
    [[nodiscard]] Profile parameter_profile(const Hypothesis& hypothesis,
                                            const Calibration& calibration) const;
    // Another curve than the last drops its bands.
    ProfiledCurves& turn_to(Target target, Condition condition);
    double life_bound(const Question& question, int side);

    const Model& model_;
    Minima minima_;
    Simulator simulator_;
    bool calibrated_, direct_;
    double z_;
    std::unique_ptr<ProfiledCurves> curves_; // the last asked about
};

} // namespace expofit
