#include "expofit/regression/fit.hpp"

#include "expofit/charts/quantities.hpp"
#include "expofit/estimators/cure.hpp"
#include "expofit/estimators/registry.hpp"
#include "expofit/model/life_model.hpp"
#include "expofit/regression/search.hpp"

namespace expofit {
namespace {

struct Pilot {
    Params params; // with the scale at the covariates' centres
    Numbers coefficients;
};

// The fit with any power or form of the family held at 1. The likelihood then has one peak, which a
// descent nears from any start. There is none if it may have run to an infinite coefficient.
std::optional<Pilot> pilot_fit(Context& context, const Execution& execution, Request request,
                               const Input& input, const Sample& sample,
                               const Covariates& covariates) {
    const Family& family = *request.family;
    if (family.power_slot > 0) request.known.power = 1;
    else if (family.slots.form > 0) request.known.shape = 1;
    const Context::Scope scope(context);
    const Design design(context, request, input, sample, covariates);
    const RegressionProblem problem(context, execution, request, design, covariates);
    RegressionSearch search(context, problem);
    if (search.first().outcome == Outcome::interior || !(design.deficient || design.truncated))
        search.accept_first();
    else if (design.deficient || search.run().outcome != Outcome::interior) return std::nullopt;
    const Chart& chart = *problem.chart;
    Pilot pilot{chart.params(chart.place(LifeLikelihood::leading(search.place())).point),
                Numbers(design.units.size())};
    for (std::size_t j = 0; j < design.units.size(); ++j)
        pilot.coefficients[j] = search.place()[max_variables + j] / design.units[j];
    return pilot;
}

RegressionFit without_covariates(Context& context, const Request& request, const Input& input,
                                 const RegressionProblem& problem) {
    RegressionFit fit{estimate(context, request, input)};
    if (fit.estimate.usable())
        describe(context, request, input, problem, place_of(problem.likelihood, fit.estimate), fit);
    return fit;
}

RegressionFit searched(Context& context, const Request& request, const Input& input,
                       const RegressionProblem& problem, RegressionSearch& search) {
    const Design& design = problem.design;
    const Optimum optimum = search.run();
    RegressionFit fit{estimate_from(*problem.chart, optimum)};
    Estimate& found = fit.estimate;
    if (design.deficient && (!search.settled() || !found.usable()))
        return {failure(Status::no_solution, Reason::infinite_coefficient), design.culprit};
    if (!found.usable()) return fit;
    if (found.status == Status::ok && !search.settled()) found.status = Status::boundary;
    if (found.status == Status::ok && found.limit != Limit::none) found.add(Note::better_limit);
    found.loglik = design.scaled.constant - optimum.value;
    describe(context, request, input, problem, search.place(), fit);
    return fit;
}

RegressionFit fit_sample(Context& context, const Execution& execution, const Request& request,
                         const Input& input, const Sample& sample, const Covariates& covariates);

// Early in life the share and the scale trade off along a level ridge, which ends at the plain fit.
RegressionFit with_cured_share(Context& context, const Execution& execution, const Request& request,
                               const Input& input, const Sample& sample,
                               const Covariates& covariates, const RegressionProblem& problem) {
    constexpr double clear_gain = 1e-7;
    Request without = request;
    without.cured_share = 0;
    RegressionFit plain = fit_sample(context, execution, without, input, sample, covariates);
    std::vector<Place> starts = cured_starts(problem.likelihood, &problem.design);
    if (plain.estimate.usable()) {
        for (Numbers* own : {&plain.values, &plain.centres}) {
            own->push_back(0);
            std::rotate(own->begin() + cured_share_at, own->end() - 1, own->end());
        }
        starts.push_back(problem.place_at(plain.values.data(), plain.centres.data()));
    }
    RegressionSearch search(context, problem, starts);
    RegressionFit fit = searched(context, request, input, problem, search);
    if (!is_free(request.cured_share) || !plain.estimate.usable() ||
        fit.estimate.reason == Reason::unbounded)
        return fit;
    const double gain = fit.estimate.loglik - plain.estimate.loglik;
    if (!(gain > clear_gain)) {
        fit = {plain.estimate, 0, plain.values, plain.centres};
        if (std::exchange(fit.estimate.status, Status::boundary) == Status::ok) {
            fit.estimate.reason = Reason::none_cured;
            fit.estimate.limit = Limit::none;
        }
    }
    const Chart& chart = *problem.chart;
    const Point end = chart.place(LifeLikelihood::leading(starts.back())).point;
    if (share_is_unidentified(std::fmax(gain, 0),
                              std::exp(-std::exp(log_hazard_at_top(chart, end)))))
        fit.estimate.add(Note::unidentified_share);
    return fit;
}

RegressionFit fit_sample(Context& context, const Execution& execution, const Request& request,
                         const Input& input, const Sample& sample, const Covariates& covariates) {
    const Design design(context, request, input, sample, covariates);
    if (design.reason != Reason::none) {
        Estimate refusal = failure(Status::invalid_data, design.reason);
        if (design.reason == Reason::bad_covariate)
            refusal.position = static_cast<double>(design.position);
        return {refusal, design.culprit};
    }
    const Family& family = *request.family;
    const bool plain = design.shaping == 0 && request.cured_share == 0;
    if (family.tuned_regression && plain && design.columns > 0 && design.factors.empty() &&
        count_free(request.known) == 2 && !input.weights &&
        std::ranges::all_of(covariates.known, is_free))
        if (auto tuned = family.tuned_regression(context, family, design)) return *std::move(tuned);
    const RegressionProblem problem(context, execution, request, design, covariates);
    if (design.width() == 0) return without_covariates(context, request, input, problem);
    if (request.cured_share != 0)
        return with_cured_share(context, execution, request, input, sample, covariates, problem);
    RegressionSearch search(context, problem);
    // Least squares takes censoring times for lives, and so can start far out. A ridge is followed
    // in coordinates that come from the start.
    const bool sound =
        search.first().outcome == Outcome::interior &&
        (problem.chart->ridge.slot < 0 || sample.left.size() + sample.lower.size() == 0);
    const auto pilot = sound || !plain
                           ? std::nullopt
                           : pilot_fit(context, execution, request, input, sample, covariates);
    if (!pilot) return searched(context, request, input, problem, search);
    const Design better(context, request, input, sample, covariates,
                        {pilot->coefficients.data(), pilot->coefficients.size()});
    const RegressionProblem restarted(context, execution, request, better, covariates);
    RegressionSearch again(context, restarted,
                           representable(pilot->params) ? &pilot->params : nullptr);
    return searched(context, request, input, restarted, again);
}

} // namespace

RegressionFit regress(Context& context, const Execution& execution, const Request& request,
                      const Input& input, const Covariates& covariates) {
    const Reading reading = read_sample(context, input, request);
    const auto coefficients = static_cast<int>(std::ranges::count_if(covariates.known, is_free));
    Reason reason = reading.refusal(std::max(count_free(request.known), 1));
    if (reason == Reason::none && reading.units < count_free(request.known) + coefficients)
        reason = Reason::too_few;
    if (reason == Reason::none && request.cured_share != 0)
        reason = cure_refusal(context, request, reading.sample);
    RegressionFit fit =
        reason == Reason::none
            ? fit_sample(context, execution, request, input, reading.sample, covariates)
            : RegressionFit{failure(Status::invalid_data, reason)};
    fit.estimate.units = reading.units + reading.unexposed;
    fit.estimate.failures = reading.failures;
    if (reading.position >= 0) fit.estimate.position = reading.position;
    reading.add_notes(fit.estimate);
    return fit;
}

} // namespace expofit
