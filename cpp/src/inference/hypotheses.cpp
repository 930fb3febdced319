#include "expofit/inference/hypotheses.hpp"

#include "expofit/families/lognormal.hpp"
#include "expofit/inference/count.hpp"

namespace expofit {
namespace {

// Adds minus the count's log-likelihood, from its own maximum.
void add_count(SizedJet& total, Count count, const Split& split, double trials) {
    for (const auto& [share, log_chance] :
         {std::pair(count.seen, &split.log_failing), {count.unseen, &split.log_staying}})
        if (share > 0)
            add_chained(total, *log_chance, trials * share * (std::log(share) - log_chance->value),
                        -trials * share, 0);
}

// With a mean that is large it is normal but for its skew.
double binomial_quantile(double trials, double chance, double uniform) {
    constexpr double large_mean = 30;
    if (chance > 0.5) return trials - binomial_quantile(trials, 1 - chance, 1 - uniform);
    const double mean = trials * chance;
    if (mean > large_mean) {
        const double z = normal_quantile(uniform);
        return std::clamp(mean + std::sqrt(mean * (1 - chance)) * z +
                              (1 - 2 * chance) * (z * z - 1) / 6,
                          0., trials);
    }
    double count = 0, term = std::exp(trials * std::log1p(-chance));
    while (uniform > term && count < trials && term > 0) {
        uniform -= term;
        term *= (trials - count) / (count + 1) * chance / (1 - chance);
        count += 1;
    }
    return std::min(count, trials);
}

} // namespace

SizedJet excess_of(const Model& model, const Hypothesis& hypothesis, const Place& at) {
    if (hypothesis.target != Target::forecast) return model.excess(hypothesis, at);
    const Split split = model.split(hypothesis.horizon, at);
    SizedJet f = difference(split.log_failing, split.log_staying);
    f.value -= hypothesis.value;
    return f;
}

Constrained hold(const Model& model, const SurfaceOf<any_size>& surface,
                 const Hypothesis& hypothesis, const Constrained& start, double tolerance) {
    if (hypothesis.target != Target::forecast)
        return minimise_where_zero(
            surface, [&](const Place& at) { return model.excess(hypothesis, at); }, start,
            tolerance);
    SurfaceOf<any_size> joined = surface;
    joined.at = [&, count = Count::of_logit(hypothesis.value)](const Place& at) {
        SizedJet total = surface.at(at);
        if (total.value < inf)
            add_count(total, count, model.split(hypothesis.horizon, at), hypothesis.trials);
        return total;
    };
    auto [at, f, outcome] = minimise(joined, start.at, tolerance);
    return {.at = std::move(at), .value = f.value, .outcome = outcome};
}

double corrected_root(const Model& model, const Correction& correct, const Hypothesis& hypothesis,
                      double root, const Place& held) {
    const SizedJet excess = excess_of(model, hypothesis, held);
    if (hypothesis.target != Target::forecast) return correct(hypothesis, root, held, excess);
    const Count count = Count::of_logit(hypothesis.value);
    SizedJet own{0, excess.gradient, excess.hessian};
    add_count(own, count, model.split(hypothesis.horizon, held), hypothesis.trials);
    return count.corrected(root, own.value, hypothesis.trials, [&](double by_data) {
        return correct(hypothesis, by_data, held, excess);
    });
}

Hypothesis forecast_hypothesis(const Model& model, double horizon, const Place& at) {
    const Split split = model.split(horizon, at);
    const double binomial = std::exp(split.log_failing.value + split.log_staying.value);
    return {.target = Target::forecast,
            .value = split.logit(),
            .horizon = horizon,
            .trials = trials_for(model.survivors(), binomial, split.variance)};
}

Hypothesis drawn_forecast(const Model& model, double horizon, const Place& at, double uniform) {
    Hypothesis drawn = forecast_hypothesis(model, horizon, at);
    const double count =
        binomial_quantile(drawn.trials, Count::of_logit(drawn.value).seen, uniform);
    drawn.value = std::log(count) - std::log(drawn.trials - count);
    return drawn;
}

} // namespace expofit
