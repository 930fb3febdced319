#include "expofit/inference/engine.hpp"

#include "expofit/inference/series.hpp"

namespace expofit {
namespace {

bool moves(const SizedJet& f, const MaskOf<any_size>& active) {
    for (std::size_t i = 0; i < active.size(); ++i)
        if (active[i] && f.gradient[i] != 0) return true;
    return false;
}

Profile quantile_profile(const Minima& minima, Condition condition, double log_hazard,
                         const Correction& correct) {
    const auto path = [=](double time) {
        return Hypothesis{Target::quantile, condition, time, log_hazard};
    };
    return {minima, path, minima.model.line(path(nan), minima.best().at), correct};
}

Profile reliability_profile(const Minima& minima, Condition condition, double time,
                            const Correction& correct) {
    constexpr double tolerance = 1e-3;
    const auto path = [=](double value) {
        return Hypothesis{Target::quantile, condition, time, -value};
    };
    const Range range{-log_hazards.high, -log_hazards.low};
    const auto excess = [&](double value) {
        constexpr double largest = 1e6; // a quantile that is never reached is infinite
        return std::fmin(minima.model.excess(path(value), minima.best().at).value, largest);
    };
    const double first = excess(0), end = first > 0 ? range.high : range.low;
    const double centre = root_towards(excess, 0, first, 1, end, tolerance).value_or(end);
    return {minima, path, {centre, 1, range}, correct};
}

Hypothesis fitted_forecast(const Minima& minima, double log_horizon) {
    return forecast_hypothesis(minima.model, std::exp(log_horizon), minima.best().at);
}

Profile forecast_profile(const Minima& minima, double log_horizon, const Correction& correct) {
    const Hypothesis fitted = fitted_forecast(minima, log_horizon);
    const auto path = [fitted](double logit) {
        Hypothesis own = fitted;
        own.value = logit;
        return own;
    };
    const double highest = highest_logit(minima.model.survivors());
    return {minima, path, {fitted.value, 1, {-highest, highest}}, correct};
}

// A quantile's bound is the time at which the reliability's has its level, so that they invert each
// other. NaN if there is none. The line of times is logarithmic.
double by_series(const Series& series, const Model& model, const Place& best,
                 const Question& question, double critical) {
    constexpr double tolerance = 1e-10;
    const auto minus_log_hazard = [&](double time) {
        const Hypothesis hypothesis{Target::quantile, question.condition, time, 0};
        return series.bound([&](const Place& at) { return model.excess(hypothesis, at); },
                            critical);
    };
    if (question.target == Target::sf)
        return std::exp(-std::exp(-minus_log_hazard(std::log(question.at))));
    const double log_hazard = log_hazard_of(question.at);
    const Line line = model.line({Target::quantile, question.condition, nan, log_hazard}, best);
    const auto miss = [&](double time) { return minus_log_hazard(time) + log_hazard; };
    const double first = miss(line.centre);
    return std::exp(root_towards(miss, line.centre, first,
                                 std::abs(first) * line.spread + tolerance,
                                 first > 0 ? line.range.high : line.range.low, tolerance)
                        .value_or(nan));
}

} // namespace

class Inference::ProfiledCurves final : public Curves {
  public:
    ProfiledCurves(const Inference& of, Target asked, Condition at, Calibration calibration)
        : Curves({.z = of.z_,
                  .corrected = static_cast<bool>(calibration.correct),
                  .banded = calibration.simulated || calibration.deviation || calibration.may_waver,
                  .rugged = calibration.rugged,
                  .simulated = calibration.simulated,
                  .failures = of.model_.surface().floor,
                  .survivors = asked == Target::forecast ? of.model_.survivors() : nan}),
          inference_(of), target_(asked), condition_(at.begin(), at.end()),
          calibration_(std::move(calibration)) {}

    [[nodiscard]] const Series* series() const { return calibration_.series; }

    [[nodiscard]] bool serves(Target target, Condition condition) const {
        return target == target_ && std::ranges::equal(condition, condition_);
    }

  private:
    [[nodiscard]] Profile profile(Target target, double position, bool corrected) const {
        const Minima& minima = inference_.minima_;
        const Correction correct = corrected ? calibration_.correct : Correction();
        if (target == Target::forecast) return forecast_profile(minima, position, correct);
        return target == Target::sf ? reliability_profile(minima, condition_, position, correct)
                                    : quantile_profile(minima, condition_, position, correct);
    }

    std::unique_ptr<SignedRoot> root(Target target, double position, bool corrected) override {
        return std::make_unique<Profile>(profile(target, position, corrected));
    }

    double critical(Target target, double position, int side) override {
        Profile own = profile(target, position, true);
        return side * inference_.critical_values(calibration_, own, side).at(inference_.z_);
    }

    double expected(double log_horizon) override {
        return fitted_forecast(inference_.minima_, log_horizon).value;
    }

    double last_log_hazard() override {
        return inference_.model_.last_log_hazard(inference_.minima_.best().at);
    }

    const Inference& inference_;
    Target target_;
    std::vector<double> condition_;
    Calibration calibration_;
};

Inference::Inference(Context& context, const Execution& execution, const Model& model,
                     const Place& fitted, const Bounds& bounds)
    : model_(model), minima_(model, fitted), simulator_(context, execution, minima_, bounds.known),
      calibrated_(bounds.calibrated), direct_(bounds.direct), z_(bounds.z) {}

Inference::~Inference() = default;

Calibration Inference::calibration_of(const Hypothesis& hypothesis) const {
    return calibrated_ ? model_.calibration(hypothesis, minima_.best())
                       : Calibration{.simulated = false};
}

CriticalValues Inference::critical_values(const Calibration& calibration, Profile& profile,
                                          int side) const {
    if (!calibration.simulated)
        return CriticalValues(calibration.deviation ? calibration.deviation(profile.gradient())
                                                    : 1);
    if (calibration.unsettled) return CriticalValues::out_of_reach();
    CriticalValues values = simulator_.along(profile, side);
    if (calibration.at_least_normal) values.raise_to_normal();
    return values;
}

Profile Inference::parameter_profile(const Hypothesis& hypothesis,
                                     const Calibration& calibration) const {
    const auto path = [hypothesis](double value) {
        return Hypothesis{hypothesis.target, hypothesis.condition, value};
    };
    return {minima_, path, model_.line(hypothesis, minima_.best().at), calibration.correct};
}

Inference::ProfiledCurves& Inference::turn_to(Target target, Condition condition) {
    if (!curves_ || !curves_->serves(target, condition))
        curves_ = std::make_unique<ProfiledCurves>(*this, target, condition,
                                                   calibration_of({target, condition}));
    return *curves_;
}

double Inference::life_bound(const Question& question, int side) {
    ProfiledCurves& curves = turn_to(Target::quantile, question.condition);
    const bool quantile = question.target == Target::quantile;
    const double log_hazard = quantile ? log_hazard_of(question.at) : 0;
    if (const Series* series = curves.series(); series && direct_)
        if (const double found = by_series(*series, model_, minima_.best().at, question, side * z_);
            !std::isnan(found))
            return found;
    const Line line =
        model_.line({Target::quantile, question.condition, nan, log_hazard}, minima_.best().at);
    return quantile ? line.natural(curves.quantile(log_hazard, side))
                    : curves.reliability(line.working(question.at), side);
}

double Inference::bound(const Question& question, int side) {
    if (!(minima_.best().f.value < inf)) return nan;
    if (question.target == Target::forecast)
        return turn_to(Target::forecast, {}).forecast(question.at, side);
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
    const double critical = side * critical_values(calibration, profile, side).at(z_);
    return std::min(line.natural(profile.bound(critical)), line.highest);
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
        test.z = (calibration.unsettled ? CriticalValues::out_of_reach()
                                        : simulator_.of_variables(held, null.at))
                     .normal_quantile_of(std::sqrt(test.statistic));
    return test;
}

} // namespace expofit
