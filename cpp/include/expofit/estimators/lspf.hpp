// The location- and scale-parameter-free estimator (Prajapat, Mitra and Kundu 2021, section 2).
#pragma once

#include "expofit/distribution/quadrature.hpp"
#include "expofit/estimators/lspf_likelihood.hpp"
#include "expofit/estimators/misfit.hpp"
#include "expofit/estimators/modified_mle.hpp"
#include "expofit/estimators/mps.hpp"

namespace expofit {

// The expected smallest of n standard lifetimes. (1 - F)^n is uniform, so the nodes serve for it.
inline double expected_minimum(Context& context, const Standard& law, double n) {
    const ScoreNodes& nodes = score_nodes();
    const auto scores = context.scratch(ScoreNodes::down_to(-26));
    for (std::size_t i = 0; i < scores.size(); ++i)
        scores[i] = std::log(-log1mexp(std::exp(nodes.score[i]) / n));
    const auto u = law.quantiles(context, scores);
    double mean = 0;
    for (std::size_t i = 0; i < u.size(); ++i)
        mean += nodes.weight[i] * std::exp(law.log_lifetime(u[i]));
    return mean;
}

// Steps 2 and 3: the scale from the values above the minimum, the location corrected for the bias
// of the minimum, and the scale again from all the values.
inline Estimate lspf_location_and_scale(Context& context, Family family, const Sample& sample,
                                        Params known) {
    const Family known_location = without_location(family);
    known.loc = 0;
    const auto with_scale = [&](const Sample& lifetimes) {
        return maximum_likelihood(context, known_location, lifetimes, known);
    };
    const Estimate first = with_scale(above_minimum(context, sample));
    if (!first.usable()) return first;
    const double low = sample.summary.min;
    const double bias =
        first.params.scale *
        expected_minimum(context, Standard(family, known.power, known.shape), sample.units);
    const double loc = std::min(low - bias, std::nextafter(low, -inf));
    Estimate estimate = with_scale(shifted(context, sample, loc));
    if (estimate.usable()) estimate.params.loc = loc;
    return estimate;
}

// The likelihood nears its limit as 1 / power, 1 / shape or 1 / sqrt(shape). Here the distribution
// differs from the limit law by less than 1e-3.
inline double largest_log_form(Family family) {
    return std::log(traits_of(family).role == ShapeRole::slope ? 1e4 : 1e6);
}

// Step 1.
inline Peak lspf_form(Context& context, Family family, const Sample& sample,
                      LspfLikelihood& likelihood) {
    const Traits traits = traits_of(family);
    const Estimate rough = minimum_as_location(context, family, sample, likelihood.with_form(nan));
    const double guess = !rough.usable()  ? 1
                         : traits.powered ? rough.params.power
                                          : rough.params.shape;
    const Range range{-9, largest_log_form(family)};
    const auto climb_from = [&](double start, Range within, Accuracy accuracy, double enough) {
        const auto score = [&](double log_form) {
            const LogTerm term = likelihood.at(log_form, accuracy);
            // Halley's step takes the typical ratio of the third derivative to the second.
            return Score{term.gradient[0], term.hessian[0], -1.5 * term.hessian[0]};
        };
        return climb(score, start, within, enough, 1.5);
    };
    // A rough integral costs a fifth of an exact one, and is enough to get close unless the
    // likelihood is nearly flat, as it is at large forms.
    const double log_guess = std::min(std::log(guess), 2.);
    const Peak close =
        climb_from(log_guess * (log_guess > 0 ? 1.4 : 1), {range.low, 4}, rough_accuracy, 0.015);
    return climb_from(std::isnan(close.at) ? 0 : close.at, range, full_accuracy, 3e-4);
}

// Up to this power or shape the minimum is close to the location, as steps 2 and 3 suppose. Above
// it the likelihood is regular, and the minimum far too high.
inline constexpr double largest_irregular_form = 2;

// The location and scale at a given form. `separated` is `sample` with its tied minima spread.
inline Estimate lspf_at_form(Context& context, Method method, Family family, const Sample& sample,
                             const Sample& separated, const Params& form) {
    const bool regular = form.power * form.shape > largest_irregular_form;
    if (regular && method == Method::lspf_mps)
        return maximum_spacings(context, family, sample, form);
    Estimate estimate = lspf_location_and_scale(context, family, separated, form);
    if (!regular || !estimate.usable()) return estimate;
    constexpr double rejected_at_1_percent = 4.6; // half of chi-square with two degrees of freedom
    const Estimate best = maximum_likelihood(context, family, sample, form);
    if (best.usable() &&
        log_likelihood(context, family, sample, best.params) >
            log_likelihood(context, family, sample, estimate.params) + rejected_at_1_percent)
        estimate.add(Note::poor_location);
    return estimate;
}

// At the limit, the location and scale that maximise the ordinary likelihood at the largest form.
inline Estimate lspf_boundary(Context& context, Family family, const LspfLikelihood& likelihood,
                              const Params& form, Limit limit) {
    const Likelihood ordinary(context, family, likelihood.frame(), form);
    Search search(context, ordinary.chart, ordinary.objective);
    const Solution best = minimise(search.surface(), likelihood.mode(ordinary.chart));
    Estimate estimate = success(ordinary.chart.params(search.point_at(best)));
    if (!estimate.usable()) return estimate;
    estimate.status = Status::boundary;
    estimate.limit = limit;
    return estimate;
}

// `method` is lspf, the paper's, or lspf_mps.
inline Estimate lspf(Context& context, Method method, Family family, const Sample& sample,
                     const Sample& separated, const Params& known) {
    if (!is_free(known.power) && !is_free(known.shape))
        return sample.summary.min < sample.summary.max
                   ? lspf_at_form(context, method, family, sample, separated, known)
                   : failure(Status::invalid_data, Reason::all_equal);
    if (sample.units < 3) return failure(Status::invalid_data, Reason::too_few);
    LspfLikelihood likelihood(context, family, separated);
    const Peak peak = lspf_form(context, family, separated, likelihood);
    if (!peak.found && !(peak.at > 0)) return failure(Status::not_converged, Reason::none);
    const Params form = likelihood.with_form(std::exp(peak.at), known.scale);
    // Step 1 is blind to a known scale. At a large form, or where the two disagree, only the form
    // can then set the spread.
    if (method == Method::lspf_mps && !is_free(known.scale)) {
        const Estimate own = peak.at > std::log(largest_irregular_form)
                                 ? Estimate{}
                                 : lspf_location_and_scale(context, family, separated, form);
        const bool sound =
            representable(own.params) && !misses_sample(context, family, sample, own.params);
        if (!sound) return maximum_spacings(context, family, sample, known);
    }
    const Limit limit =
        limit_at(Chart(family, likelihood.frame(), {likelihood.with_form(nan)}), End::high);
    if (!peak.found) return lspf_boundary(context, family, likelihood, form, limit);
    Estimate estimate = lspf_at_form(context, method, family, sample, separated, form);
    // In a tiny sample the likelihood can rise again after its peak.
    if (estimate.usable() && sample.units < 10 &&
        likelihood.at(largest_log_form(family), rough_accuracy).value >
            likelihood.at(peak.at, rough_accuracy).value + 1e-2)
        estimate.limit = limit;
    return estimate;
}

} // namespace expofit
