// The model of one family's law, with any covariates and any cured share.
#pragma once

#include "expofit/model/survivors.hpp"

namespace expofit {

class Shortcuts;

class LifeModel final : public Model {
  public:
    // The likelihood is that of `lives`, or of a replicate of them under the law at `truth`.
    LifeModel(Context& context, const Lives& lives, const LifeLikelihood& likelihood,
              const Place* truth = nullptr);
    ~LifeModel() override;

    [[nodiscard]] const SurfaceOf<any_size>& surface() const override { return surface_; }
    [[nodiscard]] std::vector<Place> starts() const override;
    [[nodiscard]] bool has_rival_peaks() const override { return likelihood_.cured(); }
    [[nodiscard]] bool ends_at_bound(int slot) const override {
        return likelihood_.cured() && slot == depletion_slot;
    }

    [[nodiscard]] SizedJet excess(const Hypothesis& hypothesis, const Place& at) const override;
    [[nodiscard]] Line line(const Hypothesis& hypothesis, const Place& at) const override;
    [[nodiscard]] double last_log_hazard(const Place& at) const override;

    [[nodiscard]] double survivors() const override { return running().units(); }
    [[nodiscard]] Split split(double horizon, const Place& at) const override {
        return running().split(horizon, at);
    }

    [[nodiscard]] Calibration calibration(const Hypothesis& hypothesis,
                                          const SolutionOf<any_size>& best) const override;
    [[nodiscard]] std::unique_ptr<Sampler> sampler(const Hypothesis& hypothesis, const Place& truth,
                                                   const Place* tilted,
                                                   const Place& best) const override;

  private:
    [[nodiscard]] bool located() const { return chart_.scaled.axis == Axis::linear; }
    [[nodiscard]] Numbers standardised(Condition condition) const;
    [[nodiscard]] double shift(const Numbers& x, const Place& at) const;
    [[nodiscard]] SizedJet parameter(Target target, Condition x, const Place& at) const;
    [[nodiscard]] const Derivatives& u_at(double log_hazard, const Point& point) const;
    [[nodiscard]] SizedJet life_excess(const Hypothesis& hypothesis, const Place& at) const;
    [[nodiscard]] Line life_line(const Hypothesis& hypothesis, const Place& at) const;
    [[nodiscard]] Place unexaggerated(const Hypothesis& hypothesis, const Place& anchor) const;
    [[nodiscard]] Running& running() const;
    [[nodiscard]] Shortcuts& shortcuts(const Place& best) const;

    Context& context_;
    const Lives& lives_;
    const LifeLikelihood& likelihood_;
    const Chart& chart_;
    const bool replicate_;
    SurfaceOf<any_size> surface_;
    mutable double last_log_hazard_ = nan;
    mutable Derivatives last_u_{};
    mutable std::unique_ptr<Running> running_;
    mutable std::unique_ptr<Shortcuts> shortcuts_;
};

// Without covariates, or with the scale at their centres and every coefficient 0.
inline Place place_of(const LifeLikelihood& likelihood, const Estimate& fitted) {
    const Chart& chart = likelihood.chart;
    return likelihood.place_of(chart.locate(chart.point(fitted.params)),
                               depletion_of(fitted.cured_share));
}

// Starts for a law with a cured share: all survivors cured, half of them, and none. `failed` is the
// sample without its survivors.
std::vector<std::pair<Sketch, double>>
cured_sketches(const ScaledSample& scaled, const ScaledSample& failed, double known_share);
std::vector<Place> cured_starts(const LifeLikelihood& likelihood, const Design* design);

// Calls use(the likelihood) for a sample without covariates.
template <class Use>
auto with_likelihood(Context& context, const Request& request, const Sample& sample,
                     const LocationPenalty& penalty, Use use) {
    const Family& family = *request.family;
    const ScaledSample scaled = scale_sample(context, sample, axis_of(family));
    const auto chart = make_chart(family, scaled, {request.known});
    const UnitRows rows(context, scaled.rows);
    return use(LifeLikelihood(context, *chart, rows, {request.cured_share, {}, penalty}));
}

} // namespace expofit
