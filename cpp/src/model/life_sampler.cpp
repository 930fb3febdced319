#include "expofit/model/life_sampler.hpp"

#include "expofit/model/life_model.hpp"
#include "expofit/model/new_lives.hpp"

namespace expofit {
namespace {

class LifeSampler final : public Sampler {
  public:
    LifeSampler(Context& context, const Lives& lives, const LifeLikelihood& likelihood,
                const Roster& roster, const Schedule& schedule, const Hypothesis& hypothesis,
                Place truth)
        : lives_(lives), likelihood_(likelihood), roster_(roster), hypothesis_(hypothesis),
          truth_(std::move(truth)), law_(likelihood, roster, truth_),
          new_lives_(context, roster, schedule, law_) {
        if (!located()) return;
        // Its replicates are measured from the true location, near which their lives keep their
        // digits.
        if (hypothesis.target == Target::loc) hypothesis_.value = 0;
        if (hypothesis.target == Target::quantile) hypothesis_.value -= law_.origin;
    }

    void draw(Context& context, const Uniforms& uniforms, const Use& use) const override {
        const Context::Scope scope(context);
        const std::vector<Unit> units = new_lives_.draw(context, uniforms);
        if (units.empty() || !std::ranges::all_of(units, is_sound) ||
            (!lives_.design && one_time_explains(units)))
            return;
        if (located()) return use_located(context, units, use);
        const UnitRows rows(context, Axis::log, units, roster_.conditions.data(), roster_.columns);
        const LifeLikelihood likelihood(context, likelihood_.chart, rows, likelihood_.layers);
        use(LifeModel(context, lives_, likelihood, &truth_), truth_, hypothesis_);
    }

  private:
    [[nodiscard]] bool located() const { return is_free(lives_.request.known.loc); }

    static bool is_sound(const Unit& unit) {
        return unit.lower <= unit.upper && (std::isfinite(unit.lower) || std::isfinite(unit.upper));
    }

    // Then the likelihood has no maximum. With a cured share, survivors show no spread.
    [[nodiscard]] bool one_time_explains(const std::vector<Unit>& units) const {
        const bool any_cured = is_free(lives_.request.cured_share);
        double first_failure = inf, last_survival = -inf;
        bool exact = false;
        for (const Unit& unit : units) exact |= failed_exactly(unit);
        for (const Unit& unit : units) {
            first_failure = std::min(first_failure, unit.upper);
            if (!(any_cured && exact && survived(unit)) && unit.lower > unit.entry)
                last_survival = std::max(last_survival, unit.lower);
        }
        return count_free(lives_.request.known) > 1 && first_failure < inf &&
               last_survival <= first_failure + (located() ? 0 : same_time);
    }

    // Its chart is measured from its own first failure.
    void use_located(Context& context, const std::vector<Unit>& units, const Use& use) const {
        const Request& request = lives_.request;
        const Sample sample = sample_of(context, units);
        Params params = likelihood_.chart.params(law_.point);
        params.loc = 0;
        if (check_information(sample, count_free(request.known), true) != Reason::none ||
            !representable(params) || !(sample.first_failure() > 0))
            return;
        with_likelihood(
            context, request, sample, LocationPenalty(sample), [&](const LifeLikelihood& own) {
                const Place truth =
                    own.place_of(own.chart.locate(own.chart.point(params)), law_.depletion);
                use(LifeModel(context, lives_, own, &truth), truth, hypothesis_);
            });
    }

    const Lives& lives_;
    const LifeLikelihood& likelihood_;
    const Roster& roster_;
    Hypothesis hypothesis_;
    Place truth_;
    GroupLaws law_;
    NewLives new_lives_;
};

} // namespace

std::unique_ptr<Sampler> life_sampler(Context& context, const Lives& lives,
                                      const LifeLikelihood& likelihood, const Roster& roster,
                                      const Schedule& schedule, const Hypothesis& hypothesis,
                                      const Place& truth) {
    return std::make_unique<LifeSampler>(context, lives, likelihood, roster, schedule, hypothesis,
                                         truth);
}

} // namespace expofit
