#include "expofit/inference/hypotheses.hpp"

#include "expofit/families/lognormal.hpp"
#include "expofit/inference/count.hpp"

namespace expofit {
namespace {

// f(inner), given f and its first two derivatives at inner.value.
SizedJet chained(SizedJet inner, double f, double first, double second) {
    inner.value = f;
    for (std::size_t i = 0, pair = 0; i < inner.gradient.size(); ++i)
        for (std::size_t j = 0; j <= i; ++j, ++pair)
            inner.hessian[pair] =
                first * inner.hessian[pair] + second * inner.gradient[i] * inner.gradient[j];
    for (double& slope : inner.gradient) slope *= first;
    return inner;
}

SizedJet difference(SizedJet a, const SizedJet& b) {
    add_chained(a, b, -b.value, -1, 0);
    return a;
}

// total = log(e^total + e^term)
void add_in_logs(SizedJet& total, SizedJet term) {
    if (total.gradient.size() == 0 || total.value < term.value) std::swap(total, term);
    if (term.gradient.size() == 0 || !(term.value - total.value > log_negligible)) return;
    const SizedJet ratio = difference(std::move(term), total);
    const double odds = std::exp(ratio.value), share = odds / (1 + odds);
    add_chained(total, ratio, std::log1p(odds), share, share * (1 - share));
}

// The shares of the survivors that fail within a further time and that outlast it. Logarithms keep
// a slope where the fit makes either all but certain, which a few failures cannot show.
struct Split {
    SizedJet log_failing, log_staying;
    double variance = 0; // of the count, for each survivor

    Split(const Model& model, double horizon, const Place& at) {
        constexpr double least_rise = 1e-12; // of a log hazard: less is rounding
        constexpr double log_certain = 300;
        const auto& survivors = model.survivors();
        const auto now = model.log_hazards(0, at);
        auto later = model.log_hazards(horizon, at);
        const double units = count_of(survivors);
        for (std::size_t i = 0; i < survivors.size(); ++i) {
            SizedJet& further = later[i]; // the logarithm of the hazard between the two times
            if (now[i].value > -inf) {
                const SizedJet rise = difference(further, now[i]);
                const auto [before, between] = decay(std::max(rise.value, least_rise));
                const double odds = rise.value > least_rise ? before / between : 0;
                add_chained(further, rise, std::log(between), odds, -odds * (1 + odds));
            }
            const double hazard = std::exp(std::min(further.value, log_certain)),
                         log_share = std::log(survivors[i].count / units);
            const auto [staying, failing] = decay(hazard);
            const double slope = hazard < negligible ? 1 : hazard * staying / failing;
            add_in_logs(log_failing, chained(further, log_share + log1mexp(hazard, further.value),
                                             slope, slope * (1 - hazard - slope)));
            add_in_logs(log_staying, chained(further, log_share - hazard, -hazard, -hazard));
            variance += survivors[i].count / units * staying * failing;
        }
    }

    [[nodiscard]] double logit() const { return log_failing.value - log_staying.value; }
};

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

double count_of(std::span<const Survivors> survivors) {
    double units = 0;
    for (const Survivors& some : survivors) units += some.count;
    return units;
}

SizedJet excess_of(const Model& model, const Hypothesis& hypothesis, const Place& at) {
    if (hypothesis.target != Target::forecast) return model.excess(hypothesis, at);
    const Split split(model, hypothesis.horizon, at);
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
            add_count(total, count, Split(model, hypothesis.horizon, at), hypothesis.trials);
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
    add_count(own, count, Split(model, hypothesis.horizon, held), hypothesis.trials);
    return count.corrected(root, own.value, hypothesis.trials, [&](double by_data) {
        return correct(hypothesis, by_data, held, excess);
    });
}

Hypothesis forecast_hypothesis(const Model& model, double horizon, const Place& at) {
    const Split split(model, horizon, at);
    const double binomial = std::exp(split.log_failing.value + split.log_staying.value);
    return {.target = Target::forecast,
            .value = split.logit(),
            .horizon = horizon,
            .trials = trials_for(count_of(model.survivors()), binomial, split.variance)};
}

Hypothesis drawn_forecast(const Model& model, double horizon, const Place& at, double uniform) {
    Hypothesis drawn = forecast_hypothesis(model, horizon, at);
    const double count =
        binomial_quantile(drawn.trials, Count::of_logit(drawn.value).seen, uniform);
    drawn.value = std::log(count) - std::log(drawn.trials - count);
    return drawn;
}

} // namespace expofit
