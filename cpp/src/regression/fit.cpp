#include "expofit/regression/fit.hpp"

#include "expofit/estimators/registry.hpp"
#include "expofit/model/life_model.hpp"
#include "expofit/model/life_sandwich.hpp"
#include "expofit/regression/search.hpp"

namespace expofit {
namespace {

void describe(Context& context, const Request& request, const Input& input,
              const RegressionProblem& problem, const Place& at, RegressionFit& fit) {
    const Design& design = problem.design;
    std::vector<Numbers> gradients;
    gradients.reserve(at.size());
    fit.values.resize(at.size());
    fit.centres = design.centres;
    for (const Target target : {Target::power, Target::shape, Target::log_scale}) {
        SizedJet quantity = parameter_of(problem.likelihood, &design, target, {}, at);
        fit.values[gradients.size()] = quantity.value;
        gradients.push_back(std::move(quantity.gradient));
    }
    for (std::size_t j = 0; j < design.columns; ++j) {
        fit.values[gradients.size()] = at[max_variables + j] / design.units[j];
        gradients.emplace_back(at.size())[max_variables + j] = 1 / design.units[j];
    }
    if (fit.estimate.status == Status::ok)
        fit.covariance = life_sandwich(context, request, input, problem.likelihood, at)
                             .covariance(gradients)
                             .value_or(Numbers());
}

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
                Numbers(design.columns)};
    for (std::size_t j = 0; j < design.columns; ++j)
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
                         const Input& input, const Sample& sample, const Covariates& covariates) {
    const Design design(context, request, input, sample, covariates);
    if (design.reason != Reason::none) {
        Estimate refusal = failure(Status::invalid_data, design.reason);
        if (design.reason == Reason::bad_covariate)
            refusal.position = static_cast<double>(design.position);
        return {refusal, design.culprit};
    }
    const Family& family = *request.family;
    if (family.tuned_regression && design.columns > 0 && count_free(request.known) == 2 &&
        !input.weights && std::ranges::all_of(covariates.known, is_free))
        if (auto tuned = family.tuned_regression(context, family, design)) return *std::move(tuned);
    const RegressionProblem problem(context, execution, request, design, covariates);
    if (design.columns == 0) return without_covariates(context, request, input, problem);
    RegressionSearch search(context, problem);
    // Least squares takes censoring times for lives, and so can start far out. A ridge is followed
    // in coordinates that come from the start.
    const bool sound =
        search.first().outcome == Outcome::interior &&
        (problem.chart->ridge.slot < 0 || sample.left.size() + sample.lower.size() == 0);
    const auto pilot =
        sound ? std::nullopt : pilot_fit(context, execution, request, input, sample, covariates);
    if (!pilot) return searched(context, request, input, problem, search);
    const Design better(context, request, input, sample, covariates,
                        {pilot->coefficients.data(), design.columns});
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
