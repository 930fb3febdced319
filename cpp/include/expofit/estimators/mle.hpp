// Maximum likelihood, and the unbiased estimator of the power that follows from it.
#pragma once

#include "expofit/estimators/complete_mle.hpp"
#include "expofit/estimators/limit_law.hpp"

namespace expofit {

// The log-likelihood at given parameters; -inf if they put the location above a failure.
inline double log_likelihood(Context& context, Family family, const Sample& sample,
                             const Params& params) {
    const Context::Scope scope(context);
    if (traits_of(family).located) {
        if (!(params.loc < sample.first_failure())) return -inf;
        return log_likelihood(context, without_location(family),
                              shifted(context, sample, params.loc), params);
    }
    if (sample.rows() == 0) return 0;
    if (sample.plain() && !traits_of(family).shaped())
        if (const ScaleLikelihood tuned(context, family, sample);
            tuned.applies() && sample.summary.max < 1e100 * params.scale)
            return tuned.loglik(params.power, params.scale, tuned.sum_log_cdf(params.scale));
    const Frame frame =
        make_frame(context, sample, Axis::log, sample.failures > 0 ? nan : sample.largest());
    const Likelihood likelihood(context, family, frame, params);
    Point point = likelihood.chart.point(params);
    const double loglik = likelihood.loglik(likelihood.at(point).value);
    return std::isnan(loglik) ? -inf : loglik;
}

// The censoring time below the first failure, if any, on which the location has come to rest.
inline std::optional<double> corner_at(const Sample& sample, double loc) {
    const double tolerance = 1e-8 * (sample.first_failure() - loc);
    for (const Column* column : {&sample.lower, &sample.right, &sample.entry})
        for (const double time : column->values)
            if (std::abs(time - loc) <= tolerance && time < sample.first_failure()) return time;
    return std::nullopt;
}

inline Estimate maximum_likelihood(Context& context, Family family, const Sample& sample,
                                   const Params& known) {
    if (count_free(known) == 0) return success(known);
    if (auto tuned = complete_mle(context, family, sample, known)) return *tuned;
    const Frame frame = make_frame(context, sample, axis_of(family));
    Likelihood likelihood(context, family, frame, known);
    const Optimum optimum = likelihood.maximise();
    Estimate estimate = estimate_from(likelihood.chart, optimum);
    // Failures on entry, later than any unit was watched, reward a hazard that grows without bound.
    if (estimate.status == Status::not_converged && sample.last_exposure < sample.last_survival())
        return failure(Status::no_solution, Reason::unbounded);
    if (!likelihood.chart.traits.located) {
        if (estimate.status != Status::ok) return estimate;
        estimate.loglik = likelihood.loglik(optimum.value);
        if (likelihood.chart.ridge_slot() >= 0)
            estimate.limit = likelier_limit(context, sample, estimate.loglik, optimum.traced);
        return estimate;
    }
    if (const auto corner = corner_at(sample, estimate.params.loc);
        corner && estimate.status == Status::ok) {
        // The likelihood may have a cusp there, so sharp that the last bit of the location matters.
        Params held = known;
        held.loc = 0;
        const Sample lifetimes = shifted(context, sample, *corner);
        estimate = maximum_likelihood(context, without_location(family), lifetimes, held);
        if (estimate.usable()) estimate.params.loc = *corner;
        estimate.add(Note::corner);
    }
    const bool form_known = !likelihood.chart.free_power && !likelihood.chart.free_shape;
    if (estimate.status == Status::ok || estimate.status == Status::not_converged ||
        (form_known && estimate.usable()))
        return estimate;
    return failure(Status::no_solution, Reason::no_local_maximum);
}

// -power * sum log G has a gamma law with shape n, whose reciprocal has mean 1 / (n - 1).
inline Estimate unbiased_power(Context& context, Family family, const Sample& sample,
                               const Params& known) {
    if (sample.units < 2) return failure(Status::invalid_data, Reason::too_few);
    Estimate estimate = maximum_likelihood(context, family, sample, known);
    estimate.params.power *= (sample.units - 1) / sample.units;
    estimate.loglik = nan;
    return estimate;
}

} // namespace expofit
