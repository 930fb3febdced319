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
    for (const Column* column : {&sample.lower, &sample.right, &sample.entry, &sample.opens})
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
    const auto rough = rough_fit(context, family, sample, known);
    const ScaledSample scaled = scale_sample(context, sample, axis_of(family));
    Likelihood likelihood(context, family, scaled, known);
    const Chart& chart = likelihood.chart();
    const auto hint =
        rough ? std::optional(chart.locate(chart.point(rough->params))) : std::nullopt;
    // Doubts have been settled on the outline at a fraction of the cost, if it proves faithful.
    constexpr double faithful =
        1; // in log-likelihood; outliers can make its bins too wide for that
    Optimum optimum;
    if (hint) optimum = descend(context, chart, likelihood.objective, *hint);
    const bool settled = rough && optimum.outcome == Outcome::interior &&
                         std::abs(likelihood.loglik(optimum.value) - rough->loglik) < faithful;
    if (!settled) optimum = likelihood.maximise();
    Estimate estimate = estimate_from(chart, optimum);
    if (is_free(known.loc)) return with_location(context, chart, sample, estimate);
    if (estimate.status != Status::ok) return estimate;
    estimate.loglik = likelihood.loglik(optimum.value);
    if (chart.ridge.slot >= 0 && !(settled && rough->clear_of_limits))
        estimate.limit = likelier_limit(context, chart.limits, sample, estimate.loglik,
                                        optimum.traced || settled);
    return estimate;
}

std::optional<RoughFit> rough_fit(Context& context, const Family& family, const Sample& sample,
                                  const Params& known) {
    // From this many rows it saves more than it costs. With the most bins its error is below
    // Newton's last step, and one pass finishes the fit.
    constexpr std::size_t least_rows = 400, rows_per_bin = 40, most_bins = 1024;
    constexpr double clear_lead = 5; // in log-likelihood: far more than the outline's error
    const std::size_t rows = sample.rows();
    if (rows < least_rows || sample.lower.size() + sample.opens.size() > rows / rows_per_bin ||
        sample.outlined || is_free(known.loc))
        return std::nullopt;
    const Context::Scope scope(context);
    const Sample rough = outline(context, sample, std::min(rows / rows_per_bin, most_bins));
    if (check_information(rough, count_free(known)) != Reason::none) return std::nullopt;
    const Estimate estimate = maximum_likelihood(context, family, rough, known);
    if (estimate.status != Status::ok) return std::nullopt;
    const bool ridge = count_free(known) > 2;
    return RoughFit{estimate.params, estimate.loglik,
                    !ridge || likelier_limit(context, family.limits, rough,
                                             estimate.loglik - clear_lead, true) == Limit::none};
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
