#include "expofit/estimators/mle.hpp"

#include "expofit/data/reading.hpp"
#include "expofit/estimators/likelihood.hpp"
#include "expofit/estimators/limit_law.hpp"

namespace expofit {
namespace {

// The censoring time below the first failure, if any, on which the location has come to rest.
std::optional<double> corner_at(const Sample& sample, double loc) {
    constexpr double precision = 1e-8; // of the bisection that finds it, with room to spare
    const double tolerance = precision * (sample.first_failure() - loc);
    for (const Column* column : {&sample.lower, &sample.right, &sample.entry})
        for (const double time : column->values)
            if (std::abs(time - loc) <= tolerance && time < sample.first_failure()) return time;
    return std::nullopt;
}

// With a location, only a local maximum is an estimate: the likelihood is unbounded at the data.
Estimate with_location(Context& context, const Chart& chart, const Sample& sample,
                       Estimate estimate) {
    if (const auto corner = corner_at(sample, estimate.params.loc);
        corner && estimate.status == Status::ok) {
        // The likelihood may have a cusp there, so sharp that the last bit of the location matters.
        Params held = chart.known;
        held.loc = 0;
        const Sample lifetimes = shifted(context, sample, *corner);
        estimate = maximum_likelihood(context, *chart.family.known_location, lifetimes, held);
        if (estimate.usable()) estimate.params.loc = *corner;
        estimate.add(Note::corner);
    }
    const bool form_known = !chart.free_power && !chart.free_shape;
    if (estimate.status == Status::ok || estimate.status == Status::not_converged ||
        (form_known && estimate.usable()))
        return estimate;
    return failure(Status::no_solution, Reason::no_local_maximum);
}

} // namespace

Estimate maximum_likelihood(Context& context, const Family& family, const Sample& sample,
                            const Params& known) {
    if (count_free(known) == 0) return success(known);
    if (family.tuned_fit)
        if (const auto tuned = family.tuned_fit(context, family, sample, known)) return *tuned;
    const Frame frame = make_frame(context, sample, axis_of(family));
    Likelihood likelihood(context, family, frame, known);
    const Chart& chart = likelihood.chart();
    const auto part = fit_of_part(context, family, sample, known);
    const auto hint = part ? std::optional(chart.locate(chart.point(*part))) : std::nullopt;
    const Optimum optimum = likelihood.maximise(hint ? &*hint : nullptr);
    Estimate estimate = estimate_from(chart, optimum);
    if (is_free(known.loc)) return with_location(context, chart, sample, estimate);
    if (estimate.status != Status::ok) return estimate;
    estimate.loglik = likelihood.loglik(optimum.value);
    if (chart.course.slot >= 0)
        estimate.limit =
            likelier_limit(context, chart.limits, sample, estimate.loglik, optimum.traced);
    return estimate;
}

std::optional<Params> fit_of_part(Context& context, const Family& family, const Sample& sample,
                                  const Params& known) {
    // From this many rows it saves more passes than it costs.
    constexpr std::size_t least_rows = 4000, stride = 16;
    // The part's location could lie above the whole's first failure.
    if (sample.rows() < least_rows || is_free(known.loc)) return std::nullopt;
    const Context::Scope scope(context);
    const Sample part = thinned(context, sample, stride);
    if (check_information(part, count_free(known)) != Reason::none) return std::nullopt;
    const Estimate estimate = maximum_likelihood(context, family, part, known);
    return estimate.status == Status::ok ? std::optional(estimate.params) : std::nullopt;
}

// -power * sum log G has a gamma law with shape n, whose reciprocal has mean 1 / (n - 1).
Estimate unbiased_power(Context& context, const Family& family, const Sample& sample,
                        const Params& known) {
    if (sample.units < 2) return failure(Status::invalid_data, Reason::too_few);
    Estimate estimate = maximum_likelihood(context, family, sample, known);
    estimate.params.power *= (sample.units - 1) / sample.units;
    estimate.loglik = nan;
    return estimate;
}

} // namespace expofit
