#include "expofit/inference/direct.hpp"

#include "expofit/charts/quantities.hpp"

namespace expofit {

DirectBounds::DirectBounds(Context& context, const SmallModel& model, const Bounds& bounds,
                           std::span<const Survivors> survivors)
    : Curves({.z = bounds.z,
              .corrected = bounds.calibrated,
              .banded = model.remedy().may_waver,
              .failures = model.chart().scaled.failures,
              .survivors = count_of(survivors)}),
      model_(model), bounds_(bounds) {
    if (!survivors.empty()) outlook_.emplace(context, model, survivors);
}

std::unique_ptr<SignedRoot> DirectBounds::root(Target target, double position, bool corrected) {
    return target == Target::forecast && outlook_
               ? count_root(model_, *outlook_, position, corrected, gave_up_)
               : smooth_root(model_, target, position, corrected, gave_up_);
}

double DirectBounds::expected(double log_horizon) {
    if (!outlook_) return -inf;
    const SurvivorSums& fitted = outlook_->turn_to(log_horizon);
    return std::log(std::max(fitted.failing.value, 0.) / fitted.staying);
}

double DirectBounds::last_log_hazard() {
    return log_hazard_at_top(model_.chart(), model_.peak().placed.point);
}

double DirectBounds::bound(const Question& question, int side) {
    switch (question.target) {
    case Target::forecast: return forecast(question.at, side);
    case Target::sf: return reliability(std::log(question.at), side);
    case Target::quantile: return std::exp(quantile(log_hazard_of(question.at), side));
    default:
        return std::exp(root(question.target, nan, bounds_.calibrated)->bound(side * bounds_.z));
    }
}

std::optional<Range> DirectBounds::ends(const Question& question) {
    if (question.target == Target::forecast && bounds_.calibrated &&
        model_.remedy().forecasts_simulated)
        return std::nullopt;
    const Range found{bounds_.lower ? bound(question, 1) : nan,
                      bounds_.upper ? bound(question, -1) : nan};
    if (!std::exchange(gave_up_, false)) return found;
    drop_bands();
    return std::nullopt;
}

} // namespace expofit
