#include "expofit/inference/criterion.hpp"

#include <utility>

#include "expofit/estimators/likelihood.hpp"
#include "expofit/solve/ridge.hpp"

namespace expofit {
namespace {

Params filled(const Params& known, Params near) {
    for (const auto parameter : parameters)
        if (!is_free(known.*parameter)) near.*parameter = known.*parameter;
    return near;
}

std::optional<Coordinates> hint_for(const Chart& chart, const Params& near) {
    if (!representable(near)) return std::nullopt;
    const Coordinates at = chart.locate(chart.point(near));
    return std::ranges::all_of(at, [](double value) { return std::isfinite(value); })
               ? std::optional(at)
               : std::nullopt;
}

} // namespace

Criterion::Criterion(Context& context, const Family& family, const Sample& sample, bool bounded)
    : context_(context), family_(family), sample_(sample),
      penalty_(bounded && family.known_location != &family ? LocationPenalty(sample)
                                                           : LocationPenalty()) {}

Supremum Criterion::over(const Hypothesis& hypothesis, const Params& near) const {
    return solve(hypothesis, near, false);
}

Supremum Criterion::locally(const Hypothesis& hypothesis, const Params& near) const {
    return solve(hypothesis, near, true);
}

Supremum Criterion::at_location(Hypothesis hypothesis, const Params& near, bool local) const {
    const double loc = std::exchange(hypothesis.known.loc, 0);
    const Sample lifetimes = shifted(context_, sample_, loc);
    Supremum found = Criterion(context_, *family_.known_location, lifetimes, false)
                         .solve(hypothesis, local ? near : Params{}, local);
    found.params.loc = loc;
    if (const auto [first, second, weight] = penalty_; weight > 0)
        found.loglik -= weight * std::log1p((second - first) / (first - loc));
    return found;
}

// With the scale known, a pinned point sets the location at each shape. No chart covers that, and
// the likelihood has narrow peaks, so the best of a grid is refined by golden section.
Supremum Criterion::over_shape(const Hypothesis& hypothesis, const Params& near) const {
    constexpr double step = 0.25, tolerance = 1e-5; // in log shape
    constexpr int steps_each_way = 12;
    const auto at = [&](double log_shape) {
        Params params{1, std::exp(log_shape), hypothesis.known.scale, 0};
        params.loc = hypothesis.time - time_at(family_, params, hypothesis.level);
        if (!(params.loc < sample_.first_failure())) return Supremum{.loglik = -inf, .params = {}};
        return solve({params}, {}, false);
    };
    const auto shortfall = [&](double log_shape) { return -at(log_shape).loglik; };
    const double centre = std::isnan(near.shape) ? 0 : std::log(near.shape);
    Least best{centre, inf};
    for (int k = -steps_each_way; k <= steps_each_way; ++k)
        if (const double value = shortfall(centre + k * step); value < best.value)
            best = {centre + k * step, value};
    return at(least_within(shortfall, {best.at - step, best.at + step}, best, tolerance).at);
}

Supremum Criterion::solve(const Hypothesis& hypothesis, const Params& near, bool local) const {
    const Context::Scope scope(context_);
    const Params& known = hypothesis.known;
    if (family_.known_location != &family_ && !is_free(known.loc))
        return at_location(hypothesis, near, local);
    if (hypothesis.pinned() && is_free(known.loc) && is_free(known.shape) && !is_free(known.scale))
        return over_shape(hypothesis, near);
    if (count_free(known) == 0)
        return {.loglik = log_likelihood(context_, family_, sample_, known),
                .params = known,
                .interior = true};
    if (!hypothesis.pinned() && family_.tuned_fit)
        if (const auto tuned = family_.tuned_fit(context_, family_, sample_, known);
            tuned && tuned->usable())
            return {.loglik = tuned->loglik, .params = tuned->params, .interior = true};

    const ScaledSample scaled = scale_sample(context_, sample_, axis_of(family_), hypothesis.time);
    Likelihood likelihood(context_, family_, scaled, known, hypothesis.level);
    likelihood.penalise_location(penalty_);
    const Chart& chart = likelihood.chart();
    const auto hint = hint_for(chart, filled(known, near));
    Optimum optimum;
    if (local && hint)
        optimum = descend(context_, chart, likelihood.objective, *hint, tracing_tolerance);
    if (optimum.outcome == Outcome::stalled) optimum = likelihood.maximise(hint ? &*hint : nullptr);
    return {.loglik = optimum.diverges ? inf : likelihood.loglik(optimum.infimum),
            .at_limit = likelihood.loglik(optimum.rival),
            .params = optimum.outcome == Outcome::stalled ? Params{} : chart.params(optimum.point),
            .interior = optimum.outcome == Outcome::interior,
            .out_of_reach = optimum.overflow || optimum.outcome == Outcome::stalled ||
                            optimum.point.log_power > max_log_power};
}

double loglog_at(const Family& family, const Params& params, double time) {
    if (!(time > params.loc)) return inf;
    const Shape shape = family.shape_of(params.shape);
    const double u =
        shape.slope * (std::log(time - params.loc) - std::log(params.scale)) - shape.centring;
    return std::log(params.power) + family.baseline.loglog(std::min(u, farthest_u), shape).value;
}

double time_at(const Family& family, const Params& params, double loglog) {
    const Shape shape = family.shape_of(params.shape);
    const double u = family.baseline.quantile(loglog - std::log(params.power), shape);
    return params.loc + std::exp(std::log(params.scale) + u / shape.slope + shape.centring);
}

} // namespace expofit
