// A small model's signed roots, on the lines that the engine uses. They set `gave_up` if they do.
#pragma once

#include "expofit/inference/root.hpp"
#include "expofit/model/small_model.hpp"

namespace expofit {

// For a parameter, for a quantile at a log cumulative hazard, or for a reliability at a log time.
std::unique_ptr<SignedRoot> smooth_root(const SmallModel& model, Target target, double position,
                                        bool corrected, bool& gave_up);

// The survivors' chances within a horizon. Its sums are means.
class Outlook {
  public:
    Outlook(Context& context, const SmallModel& model, std::span<const Survivors> survivors);

    const double units;

    // Returns the sums at the peak.
    const SurvivorSums& turn_to(double log_horizon);
    [[nodiscard]] SurvivorSums at(const SmallModel::Site& site) const;

  private:
    void take_logarithms(double further, std::span<double> y) const;

    Context& context_;
    const SmallModel& model_;
    std::span<const Survivors> survivors_;
    std::span<double> now_, later_, shares_;
    double unit_, log_horizon_ = nan;
    SurvivorSums fitted_{};
};

std::unique_ptr<SignedRoot> count_root(const SmallModel& model, Outlook& outlook,
                                       double log_horizon, bool corrected, bool& gave_up);

} // namespace expofit
