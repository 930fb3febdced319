#include "expofit/estimators/lspf.hpp"

#include "expofit/distribution/quadrature.hpp"
#include "expofit/estimators/likelihood.hpp"
#include "expofit/estimators/lspf_likelihood.hpp"
#include "expofit/estimators/misfit.hpp"
#include "expofit/estimators/mle.hpp"
#include "expofit/estimators/modified_mle.hpp"
#include "expofit/estimators/mps.hpp"
#include "expofit/search/descents.hpp"

namespace expofit {
namespace {

// The expected smallest of n standard lifetimes. (1 - F)^n is uniform, so the nodes serve for it.
double expected_minimum(Context& context, const Standard& law, double n) {
    constexpr double deepest_loglog = -26; // the weight below is 5e-12
    const LoglogNodes& nodes = loglog_nodes();
    const auto loglogs = context.scratch(LoglogNodes::down_to(deepest_loglog));
    for (std::size_t i = 0; i < loglogs.size(); ++i)
        loglogs[i] = std::log(-log1mexp(std::exp(nodes.loglog[i]) / n));
    const auto u = law.quantiles(context, loglogs);
    double mean = 0;
    for (std::size_t i = 0; i < u.size(); ++i)
        mean += nodes.weight[i] * std::exp(law.log_lifetime(u[i]));
    return mean;
}

// Steps 2 and 3: the scale from the values above the minimum, the location corrected for the bias
// of the minimum, and the scale again from all the values.
Estimate lspf_location_and_scale(Context& context, const Family& family, const Sample& sample,
                                 Params known) {
    known.loc = 0;
    const auto with_scale = [&](const Sample& lifetimes) {
        return maximum_likelihood(context, *family.known_location, lifetimes, known);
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

// Step 1.
Peak lspf_form(Context& context, const Family& family, const Sample& sample,
               LspfLikelihood& likelihood) {
    constexpr double least_log_form = -9; // data that span the doubles have a larger one
    // Halley's step takes the typical ratio of the third derivative to the second.
    constexpr double third_over_second = -1.5, longest_step = 1.5;
    // A rough integral costs a fifth of an exact one, and is enough to get close unless the
    // likelihood is nearly flat, as it is at large forms. The last steps match each one's accuracy.
    constexpr double largest_rough_log_form = 4, rough_enough = 0.015, exact_enough = 3e-4;
    // MMLE I starts it. Above 1 that is too low, by about this power, and above e^2 no guide.
    constexpr double bias_of_start = 1.4, largest_log_start = 2;
    const Estimate rough = minimum_as_location(context, family, sample, with_form(family, nan));
    const double log_guess =
        rough.usable() ? std::min(std::log(form_of(family, rough.params)), largest_log_start) : 0;
    const auto climb_from = [&](double start, double highest, Accuracy accuracy, double enough) {
        const auto score = [&](double log_form) {
            const LogTerm term = likelihood.at(log_form, accuracy);
            return Score{term.gradient[0], term.hessian[0], third_over_second * term.hessian[0]};
        };
        return climb(score, start, {least_log_form, highest}, enough, longest_step);
    };
    const Peak close = climb_from(log_guess * (log_guess > 0 ? bias_of_start : 1),
                                  largest_rough_log_form, rough_accuracy, rough_enough);
    return climb_from(std::isnan(close.at) ? 0 : close.at, std::log(family.recession.largest_form),
                      full_accuracy, exact_enough);
}

// While F rises from the location no slower than its square, the minimum is close to the location,
// as steps 2 and 3 suppose. Otherwise the likelihood is regular, and the minimum far too high.
bool is_regular(const Family& family, const Params& form) {
    return family.origin_power(form.power, family.shape_of(form.shape)) > 2;
}

// The location and scale at a given form.
Estimate lspf_at_form(Context& context, Method method, const Family& family, const Sample& sample,
                      const Sample& separated, const Params& form) {
    const bool regular = is_regular(family, form);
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
Estimate lspf_boundary(Context& context, const Family& family, const LspfLikelihood& likelihood,
                       const Params& form) {
    const Likelihood ordinary(context, family, likelihood.scaled(), form);
    Descents descents(context, ordinary.chart(), ordinary.objective);
    const Solution best = minimise(descents.surface, likelihood.mode(ordinary.chart()));
    Estimate estimate = success(ordinary.chart().params(descents.point_at(best)));
    if (!estimate.usable()) return estimate;
    estimate.status = Status::boundary;
    estimate.limit = family.limits.high;
    return estimate;
}

} // namespace

Estimate lspf(Context& context, Method method, const Family& family, const Sample& sample,
              const Sample& separated, const Params& known) {
    if (!is_free(known.power) && !is_free(known.shape))
        return sample.summary.min < sample.summary.max
                   ? lspf_at_form(context, method, family, sample, separated, known)
                   : failure(Status::invalid_data, Reason::all_equal);
    if (sample.units < 3) return failure(Status::invalid_data, Reason::too_few);
    LspfLikelihood likelihood(context, family, separated);
    const Peak peak = lspf_form(context, family, separated, likelihood);
    if (!peak.found && !(peak.at > 0)) return failure(Status::not_converged, Reason::none);
    const Params form = with_form(family, std::exp(peak.at), known.scale);
    // Step 1 is blind to a known scale. At a large form, or where the two disagree, only the form
    // can then set the spread.
    if (method == Method::lspf_mps && !is_free(known.scale)) {
        const Estimate own = is_regular(family, form)
                                 ? Estimate{}
                                 : lspf_location_and_scale(context, family, separated, form);
        const bool sound =
            representable(own.params) && !misses_sample(context, family, sample, own.params);
        if (!sound) return maximum_spacings(context, family, sample, known);
    }
    if (!peak.found) return lspf_boundary(context, family, likelihood, form);
    Estimate estimate = lspf_at_form(context, method, family, sample, separated, form);
    // In a tiny sample the likelihood can rise again after its peak.
    constexpr double tiny_sample = 10;
    if (estimate.usable() && sample.units < tiny_sample &&
        likelihood.at(std::log(family.recession.largest_form), rough_accuracy).value >
            likelihood.at(peak.at, rough_accuracy).value + rough_accuracy.tolerance)
        estimate.limit = family.limits.high;
    return estimate;
}

} // namespace expofit
