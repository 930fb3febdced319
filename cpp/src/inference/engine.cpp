#include "expofit/inference/engine.hpp"

namespace expofit {
namespace {

bool moves(const SizedJet& f, const MaskOf<any_size>& active) {
    for (std::size_t i = 0; i < active.size(); ++i)
        if (active[i] && f.gradient[i] != 0) return true;
    return false;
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

double Inference::life_bound(const Question& question, int side) {
    if (!life_calibration_ || !std::ranges::equal(question.condition, condition_)) {
        bands_.clear();
        condition_.assign(question.condition.begin(), question.condition.end());
        life_calibration_ = calibration_of({Target::quantile, condition_});
    }
    const Calibration& calibration = *life_calibration_;
    const bool quantile = question.target == Target::quantile;
    const double log_hazard = quantile ? std::log(-std::log1p(-question.at)) : 0;
    const Line line =
        model_.line({Target::quantile, condition_, nan, log_hazard}, minima_.best().at);
    double value = nan;
    if (!calibration.simulated && !calibration.deviation && !calibration.may_waver) {
        Profile profile =
            quantile ? quantile_profile(minima_, condition_, log_hazard, calibration.correct)
                     : reliability_profile(minima_, condition_, line.working(question.at),
                                           calibration.correct);
        value = crossing(calibration, profile, side);
    } else {
        const auto critical = [this, &calibration, side](double at) {
            Profile profile = quantile_profile(minima_, condition_, at, calibration.correct);
            const double own = side * critical_values(calibration, profile, side).at(z_);
            return calibration.correct ? own - profile.crossing(own, bound_tolerance).correction
                                       : own;
        };
        LifeBand& band = bands_.try_emplace(side, minima_, condition_, critical).first->second;
        value = quantile ? band.quantile(log_hazard) : band.reliability(line.working(question.at));
    }
    return quantile ? line.natural(value) : std::exp(-std::exp(-value));
}

double Inference::forecast_bound(double horizon, int side) const {
    const double units = count_of(model_.survivors());
    const Hypothesis fitted = forecast_hypothesis(model_, horizon, minima_.best().at);
    const auto path = [&](double logit) {
        Hypothesis own = fitted;
        own.value = logit;
        return own;
    };
    // Each whole number stands for the half unit to either side of it.
    const double half = std::log(2 * units - 1);
    if (side * fitted.value <= -half) return side > 0 ? 0 : units;
    const Calibration calibration = calibration_of(fitted);
    Profile profile(minima_, path, {fitted.value, 1, {-half, half}}, calibration.correct);
    return std::round(units / (1 + std::exp(-crossing(calibration, profile, side))));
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
    test.simulated = calibration_of({Target::contrast}).simulated;
    if (test.simulated)
        test.z =
            simulator_.of_variables(held, null.at).normal_quantile_of(std::sqrt(test.statistic));
    return test;
}

} // namespace expofit
