#include "expofit/batch/entry.hpp"
#include "expofit/inference/covariance.hpp"
#include "expofit/inference/joint_profile.hpp"

namespace expofit {
namespace {

struct Fitted {
    Sample sample;
    Estimate estimate; // its parameters alone, with a known location taken as 0
};

// The sample, if it has an estimate and a likelihood.
std::optional<Fitted> fitted_sample(Context& context, const Request& request, const Input& input,
                                    Table<const double> params, std::size_t column) {
    Estimate fitted = success(params_in(params, column));
    if (!fitted.usable()) return std::nullopt;
    if (!is_free(request.known.loc)) fitted.params.loc = 0;
    if (request.cured_share != 0) fitted.cured_share = params(parameters.size(), column);
    const Reading reading = read_sample(context, input, request);
    return reading.refusal(count_free(request.known)) == Reason::none
               ? std::optional(Fitted{reading.sample, fitted})
               : std::nullopt;
}

struct Answer {
    Range ends{nan, nan};
    double expected = nan;
};

Answer forecast(Context& context, const Request& request, const Fitted& fit,
                const IntervalRequest& wanted, double horizon) {
    // Outlines this fine move a bound by far less than its own rounding to a whole number.
    constexpr std::size_t age_bins = 16, bins = 1024;
    const Sample& sample = fit.sample;
    if (sample.right.empty() || horizon == 0) return {{0, 0}, 0};
    const bool positive = std::ranges::min(sample.right.values) > 0 && sample.first_failure() > 0;
    const Column ages =
        positive ? outline(context, Sample{{}, {}, sample.right, {}, {}, {}}, age_bins).right
                 : sample.right;
    JointProfile profile(context, request,
                         is_free(request.known.loc) ? sample : outline(context, sample, bins),
                         fit.estimate, true);
    return {profile.forecast(ages, horizon, wanted),
            expected_failures(context, *request.family, fit.estimate, sample.right, horizon)};
}

Answer answer(Context& context, const Request& request, const Input& input, const Fitted& fit,
              const IntervalRequest& wanted, double at) {
    const bool located = is_free(request.known.loc);
    if (!located && fit.sample.summary.min == 0) return {}; // kept zeros have no likelihood
    if (wanted.target == Target::forecast) return forecast(context, request, fit, wanted, at);
    if (wanted.target == Target::sf && (at == -inf || (!located && at <= 0))) return {{1, 1}};
    if (request.cured_share == 0) {
        if (wanted.target == Target::sf && at == inf) return {{0, 0}};
        return {likelihood_interval(context, request, input, fit.sample, fit.estimate.params,
                                    wanted, at)};
    }
    IntervalRequest asked = wanted;
    if (wanted.target == Target::sf && at == inf) asked.target = Target::cured_share;
    if (asked.target == Target::cured_share && !is_free(request.cured_share))
        return {{request.cured_share, request.cured_share}};
    return {JointProfile(context, request, fit.sample, fit.estimate, wanted.calibration != nullptr)
                .interval(asked, at)};
}

} // namespace

void covariances(const Execution& execution, const Request& request, const Samples& samples,
                 Table<const double> params, bool robust, Table<double> out) {
    for_each_item(execution, samples.count, samples.all.size, [&](Context& context, std::size_t i) {
        const auto fit = fitted_sample(context, request, samples[i], params, i);
        const auto covariance =
            fit ? covariance_of(context, request, fit->sample, fit->estimate,
                                robust ? read_units(samples[i], request) : std::vector<Unit>{})
                : std::nullopt;
        for (std::size_t k = 0; k < covariance_size * covariance_size; ++k)
            out(k, i) = covariance ? (*covariance)[k / covariance_size][k % covariance_size] : nan;
    });
}

void likelihood_intervals(const Execution& execution, const Request& request,
                          const Samples& samples, Table<const double> params, const Bounds& bounds,
                          Table<double> out) {
    // In fits: what an interval costs by the expansion, and by simulation.
    constexpr std::size_t by_expansion = 20, by_simulation = 2000;
    const bool located = is_free(request.known.loc),
               simulated = bounds.calibrated && (located || count_free(request.known) > 2);
    const double origin = located ? 0 : request.known.loc;
    CriticalValues calibration(*request.family, request.known, bounds.z);
    const IntervalRequest wanted{bounds.target, bounds.z, bounds.lower, bounds.upper,
                                 bounds.calibrated ? &calibration : nullptr};
    const std::size_t each = bounds.each,
                      work = samples.all.size * each * (simulated ? by_simulation : by_expansion);
    for_each_item(execution, out.columns, work, [&](Context& context, std::size_t column) {
        const Input input = samples[column / each];
        const double at =
            bounds.at[column % bounds.at.size()] - (bounds.target == Target::sf ? origin : 0);
        const auto fit = std::isnan(at)
                             ? std::nullopt
                             : fitted_sample(context, request, input, params, column / each);
        const Answer found = fit ? answer(context, request, input, *fit, wanted, at) : Answer{};
        const double shift = bounds.target == Target::quantile ? origin : 0;
        out(0, column) = found.ends.low + shift;
        out(1, column) = found.ends.high + shift;
        out(2, column) = found.expected;
    });
}

} // namespace expofit
