#include "expofit/regression/fit.hpp"

#include "expofit/estimators/registry.hpp"
#include "expofit/inference/quantity.hpp"
#include "expofit/regression/search.hpp"

namespace expofit {
namespace {

using RegressionPlace = RegressionLikelihood::Place;

// The quantities' gradients are the rows of a matrix D, and the covariance is D H^-1 M H^-1 D',
// with M the information H itself or the scores' products.
void describe(const RegressionLikelihood& likelihood, const RegressionPlace& at, const Input& input,
              RegressionFit& fit) {
    const Design& design = likelihood.design;
    const std::size_t size = at.size();
    const Numbers origin(design.columns);
    std::vector<Numbers> gradients, solved;
    gradients.reserve(size);
    solved.reserve(size);
    fit.values.resize(size);
    for (const Target target : {Target::power, Target::shape, Target::scale}) {
        SizedJet quantity = regression_quantity(likelihood, at, target, origin);
        fit.values[gradients.size()] = quantity.value;
        gradients.push_back(std::move(quantity.gradient));
    }
    for (std::size_t j = 0; j < design.columns; ++j) {
        fit.values[gradients.size()] = at[max_variables + j] / design.units[j];
        gradients.emplace_back(size)[max_variables + j] = 1 / design.units[j];
    }
    if (fit.estimate.status != Status::ok) return;
    const auto surface = likelihood.surface();
    const SizedJet information = surface.at(at);
    if (!is_finite(information)) return;
    for (const auto& gradient : gradients) {
        auto column = solve_definite<any_size>(information, surface.active, gradient);
        if (!column) return;
        solved.push_back(std::move(*column));
    }
    const auto products = [&](const std::vector<Numbers>& others) {
        Numbers matrix(size * size);
        for (std::size_t k = 0; k < matrix.size(); ++k)
            matrix[k] = std::inner_product(solved[k / size].begin(), solved[k / size].end(),
                                           others[k % size].begin(), 0.);
        return matrix;
    };
    fit.covariance = fit.inverse_information = products(gradients);
    if (!input.weights) return;
    const auto units = likelihood.unit_terms(at, input);
    const Numbers scores = likelihood.score_products(units, units, input);
    for (std::size_t a = 0; a < size; ++a)
        for (std::size_t b = 0; b < size; ++b)
            gradients[a][b] =
                std::inner_product(solved[a].begin(), solved[a].end(), &scores[b * (size + 1)], 0.);
    fit.covariance = products(gradients);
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
    const RegressionLikelihood likelihood(context, execution, request, design, covariates.known);
    RegressionSearch search(context, likelihood);
    if (search.first().outcome == Outcome::interior || !(design.deficient || design.truncated))
        search.at = search.first().at;
    else if (design.deficient || search.run().outcome != Outcome::interior) return std::nullopt;
    const Chart& chart = likelihood.chart();
    Pilot pilot{chart.params(chart.place(RegressionLikelihood::leading(search.at)).point),
                Numbers(design.columns)};
    for (std::size_t j = 0; j < design.columns; ++j)
        pilot.coefficients[j] = search.at[max_variables + j] / design.units[j];
    return pilot;
}

RegressionFit without_covariates(Context& context, const Request& request, const Input& input,
                                 const RegressionLikelihood& likelihood) {
    RegressionFit fit{estimate(context, request, input)};
    if (!fit.estimate.usable()) return fit;
    const Chart& chart = likelihood.chart();
    RegressionPlace at(max_variables);
    std::ranges::copy(chart.locate(chart.point(fit.estimate.params)), at.begin());
    describe(likelihood, at, input, fit);
    return fit;
}

RegressionFit searched(RegressionSearch& search, const Input& input,
                       const RegressionLikelihood& likelihood) {
    const Design& design = likelihood.design;
    const Optimum optimum = search.run();
    RegressionFit fit{estimate_from(likelihood.chart(), optimum)};
    Estimate& found = fit.estimate;
    if (design.deficient && (!search.settled || !found.usable()))
        return {failure(Status::no_solution, Reason::infinite_coefficient), design.culprit};
    if (!found.usable()) return fit;
    if (found.status == Status::ok && !search.settled) found.status = Status::boundary;
    if (found.status == Status::ok && found.limit != Limit::none) found.add(Note::better_limit);
    found.loglik = design.scaled.constant - optimum.value;
    describe(likelihood, search.at, input, fit);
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
    const RegressionLikelihood likelihood(context, execution, request, design, covariates.known);
    if (design.columns == 0) return without_covariates(context, request, input, likelihood);
    RegressionSearch search(context, likelihood);
    // Least squares takes censoring times for lives, and so can start far out. A ridge is followed
    // in coordinates that come from the start.
    const bool sound =
        search.first().outcome == Outcome::interior &&
        (likelihood.chart().ridge.slot < 0 || sample.left.size() + sample.lower.size() == 0);
    const auto pilot =
        sound ? std::nullopt : pilot_fit(context, execution, request, input, sample, covariates);
    if (!pilot) return searched(search, input, likelihood);
    const Design better(context, request, input, sample, covariates,
                        {pilot->coefficients.data(), design.columns});
    const RegressionLikelihood restarted(context, execution, request, better, covariates.known);
    RegressionSearch again(context, restarted,
                           representable(pilot->params) ? &pilot->params : nullptr);
    return searched(again, input, restarted);
}

} // namespace

SizedJet regression_quantity(const RegressionLikelihood& likelihood, const RegressionPlace& at,
                             Target target, std::span<const double> x) {
    const Chart& chart = likelihood.chart();
    const Design& design = likelihood.design;
    const Placement placed = chart.place(RegressionLikelihood::leading(at));
    Derivatives own = Derivatives::constant(0);
    if (target == Target::scale)
        own = chart.log_scale(placed.point) + Derivatives::constant(design.scaled.log_unit);
    else if ((target == Target::power && chart.family.power_slot > 0) ||
             (target == Target::shape && chart.family.shape_slot > 0))
        own = log_form(chart.family, target, placed.point);
    SizedJet f = sized(compose(own, placed.variables));
    f.gradient.resize(at.size());
    f.hessian.resize(packed(static_cast<int>(at.size()), 0));
    for (std::size_t j = 0; (target == Target::scale || target == Target::contrast) && j < x.size();
         ++j) {
        f.gradient[max_variables + j] =
            (x[j] - (target == Target::scale ? design.centres[j] : 0)) / design.units[j];
        f.value += f.gradient[max_variables + j] * at[max_variables + j];
    }
    return f;
}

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
    if (reading.omitted_times) fit.estimate.add(Note::omitted_times);
    return fit;
}

} // namespace expofit
