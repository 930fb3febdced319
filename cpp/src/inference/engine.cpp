#include "expofit/inference/engine.hpp"

namespace expofit {
namespace {

bool moves(const SizedJet& f, const MaskOf<any_size>& active) {
    for (std::size_t i = 0; i < active.size(); ++i)
        if (active[i] && f.gradient[i] != 0) return true;
    return false;
}

// Otherwise one critical value serves a whole curve, and its bounds are monotone as they are.
bool needs_band(const Calibration& calibration) {
    return calibration.simulated || calibration.deviation || calibration.may_waver;
}

} // namespace

Inference::Inference(Context& context, const Execution& execution, const Model& model,
                     const Place& fitted, bool calibrated, double z, Simulations* known)
    : model_(model), minima_(model, fitted), simulator_(context, execution, minima_, known),
      calibrated_(calibrated), z_(z) {}

Calibration Inference::calibration_of(const Hypothesis& hypothesis) const {
    return calibrated_ ? model_.calibration(hypothesis, minima_.best())
                       : Calibration{.simulated = false};
}

CriticalValues Inference::critical_values(const Calibration& calibration, Profile& profile,
                                          int side) const {
    if (!calibration.simulated)
        return CriticalValues(calibration.deviation ? calibration.deviation(profile.gradient())
                                                    : 1);
    if (calibration.unsettled) return CriticalValues(std::vector<double>{});
    CriticalValues values = simulator_.along(profile, side);
    if (calibration.at_least_normal) values.raise_to_normal();
    return values;
}

double Inference::crossing(const Calibration& calibration, Profile& profile, int side) const {
    return profile
        .crossing(side * critical_values(calibration, profile, side).at(z_), bound_tolerance)
        .value;
}

Profile Inference::parameter_profile(const Hypothesis& hypothesis,
                                     const Calibration& calibration) const {
    const auto path = [hypothesis](double value) {
        return Hypothesis{hypothesis.target, hypothesis.condition, value};
    };
    return {minima_, path, model_.line(hypothesis, minima_.best().at), calibration.correct};
}

const Calibration& Inference::turn_to(Target target, Condition condition) {
    if (curve_calibration_ && target == target_ && std::ranges::equal(condition, condition_))
        return *curve_calibration_;
    bands_.clear();
    target_ = target;
    condition_.assign(condition.begin(), condition.end());
    return curve_calibration_.emplace(calibration_of({target, condition_}));
}

double Inference::plain_critical(const Calibration& calibration, Profile profile, int side) const {
    const double own = side * critical_values(calibration, profile, side).at(z_);
    return calibration.correct ? own - profile.crossing(own, bound_tolerance).correction : own;
}

double Inference::life_bound(const Question& question, int side) {
    const Calibration& calibration = turn_to(Target::quantile, question.condition);
    const bool quantile = question.target == Target::quantile;
    const double log_hazard = quantile ? std::log(-std::log1p(-question.at)) : 0;
    const Line line =
        model_.line({Target::quantile, condition_, nan, log_hazard}, minima_.best().at);
    const double time = quantile ? nan : line.working(question.at);
    double value = nan;
    if (needs_band(calibration)) {
        const auto profile_at = [this](double at) {
            return quantile_profile(minima_, condition_, at);
        };
        const auto critical = [this, &calibration, side](double at) {
            return plain_critical(
                calibration, quantile_profile(minima_, condition_, at, calibration.correct), side);
        };
        Band& band =
            bands_.try_emplace(side, quantile_nodes(), profile_at, critical, calibration.rugged)
                .first->second;
        value = quantile ? band.at(log_hazard)
                         : -band.position_of(time, reliability_profile(minima_, condition_, time));
    } else {
        Profile profile =
            quantile ? quantile_profile(minima_, condition_, log_hazard, calibration.correct)
                     : reliability_profile(minima_, condition_, time, calibration.correct);
        value = crossing(calibration, profile, side);
    }
    return quantile ? line.natural(value) : std::exp(-std::exp(-value));
}

double Inference::forecast_bound(double horizon, int side) {
    const double units = count_of(model_.survivors()), log_horizon = std::log(horizon);
    if (forecast_at_end(minima_, log_horizon, side)) return side > 0 ? 0 : units;
    const Calibration& calibration = turn_to(Target::forecast, {});
    double logit = nan;
    if (needs_band(calibration)) {
        const auto profile_at = [this](double at) { return forecast_profile(minima_, at); };
        const auto critical = [this, &calibration, side](double at) {
            return forecast_at_end(minima_, at, side)
                       ? side * z_
                       : plain_critical(calibration,
                                        forecast_profile(minima_, at, calibration.correct), side);
        };
        if (!bands_.contains(side))
            bands_.try_emplace(side, forecast_nodes(minima_), profile_at, critical);
        logit = bands_.at(side).at(log_horizon);
    } else {
        Profile profile = forecast_profile(minima_, log_horizon, calibration.correct);
        logit = crossing(calibration, profile, side);
    }
    return std::round(units / (1 + std::exp(-logit)));
}

double Inference::bound(const Question& question, int side) {
    if (!(minima_.best().f.value < inf)) return nan;
    if (question.target == Target::forecast) return forecast_bound(question.at, side);
    if (question.target == Target::quantile || question.target == Target::sf)
        return life_bound(question, side);
    // The share that never fails is the reliability at the end of time.
    if (question.target == Target::cured_share)
        return life_bound({Target::sf, inf, question.condition}, side);
    Hypothesis hypothesis{question.target, question.condition};
    const Line line = model_.line(hypothesis, minima_.best().at);
    hypothesis.value = line.centre;
    if (!moves(model_.excess(hypothesis, minima_.best().at), model_.surface().active))
        return line.natural(line.centre);
    const Calibration calibration = calibration_of(hypothesis);
    Profile profile = parameter_profile(hypothesis, calibration);
    return std::min(line.natural(crossing(calibration, profile, side)), line.highest);
}

Test Inference::test(const Question& question, double value) {
    if (!(minima_.best().f.value < inf)) return {};
    const Hypothesis hypothesis{question.target, question.condition};
    const Calibration calibration = calibration_of(hypothesis);
    Profile profile = parameter_profile(hypothesis, calibration);
    const Trial trial = profile.at(value);
    const auto z_on = [&](int side) {
        return critical_values(calibration, profile, side).normal_quantile_of(side * trial.root);
    };
    // A biased estimate can lie outside its own interval.
    const int side = trial.root > 0 ? 1 : -1;
    double z = z_on(side);
    if (z < 0) z = std::max(z_on(-side), 0.);
    return {2 * std::max(trial.held.value - minima_.best().f.value, 0.), z, calibration.simulated};
}

Test Inference::test_of_variables(const MaskOf<any_size>& held, const Place& fitted) {
    SurfaceOf<any_size> smaller = model_.surface();
    for (std::size_t i = 0; i < held.size(); ++i) smaller.active[i] &= !held[i];
    const auto null = minimise(smaller, fitted);
    Test test{2 * std::max(null.f.value - minima_.best().f.value, 0.)};
    if (!(test.statistic < inf)) return {};
    const Calibration calibration = calibration_of({Target::contrast});
    test.simulated = calibration.simulated;
    if (test.simulated)
        test.z = (calibration.unsettled ? CriticalValues(std::vector<double>{})
                                        : simulator_.of_variables(held, null.at))
                     .normal_quantile_of(std::sqrt(test.statistic));
    return test;
}

} // namespace expofit
