// One row for each method.
#pragma once

#include "expofit/data/tied_minima.hpp"
#include "expofit/estimators/least_squares.hpp"
#include "expofit/estimators/lspf.hpp"
#include "expofit/estimators/moment_matching.hpp"
#include "expofit/estimators/mps.hpp"

namespace expofit {

inline Estimate run_method(Context& context, const Request& request, const Sample& sample) {
    const Family family = request.family;
    const Params& known = request.known;
    const auto on_separated = [&](auto estimator) {
        const Separated separated = separate_minima(context, sample);
        Estimate estimate = estimator(context, family, separated.sample, known);
        if (separated.tied) {
            estimate.add(Note::tied_minima);
            if (request.method != Method::mmle1) estimate.loglik = nan;
        }
        return estimate;
    };
    switch (request.method) {
    case Method::mle: return maximum_likelihood(context, family, sample, known);
    case Method::ube: return unbiased_power(context, family, sample, known);
    case Method::mps: return maximum_spacings(context, family, sample, known);
    case Method::mme:
    case Method::lme: return match_moments(context, request, sample);
    case Method::pce:
    case Method::pce_log:
    case Method::pce_hazard:
    case Method::lse:
    case Method::wlse: return least_squares(context, request, sample);
    case Method::lspf: return on_separated(lspf);
    case Method::mmle1: return on_separated(minimum_as_location);
    case Method::mmle2: return on_separated(constrained_first_value);
    case Method::cohen_whitten: return on_separated(cohen_whitten);
    case Method::mmle3: return on_separated(penalised_location);
    }
    return failure(Status::not_converged, Reason::none);
}

// The estimate for one sample, or the reason why there is none.
inline Estimate estimate(Context& context, const Request& request, const Input& input) {
    const Reading reading = read_sample(context, input, request);
    const Sample& sample = reading.sample;
    const int unknowns = count_free(request.known);
    const Reason reason = reading.reason != Reason::none
                              ? reading.reason
                              : check_information(sample, unknowns, is_free(request.known.loc));
    Estimate result = reason != Reason::none ? failure(Status::invalid_data, reason)
                      : unknowns == 0        ? success(request.known)
                                             : run_method(context, request, sample);
    if (result.usable() && std::isnan(result.loglik))
        result.loglik = log_likelihood(context, request.family, sample, result.params);
    if (result.usable() && !std::isfinite(result.loglik))
        result = failure(Status::no_solution, Reason::overflow);
    if (!result.usable()) result.params = {};
    else if (!is_free(request.known.loc)) result.params.loc = request.known.loc;
    result.units = sample.units + reading.unexposed;
    result.position = reading.position;
    return result;
}

} // namespace expofit
