#include "expofit/batch/entry.hpp"
#include "expofit/inference/covariance.hpp"
#include "expofit/inference/intervals.hpp"

namespace expofit {
namespace {

// The sample, if it has an estimate.
std::optional<Sample> fitted_sample(Context& context, const Request& request, const Input& input,
                                    const Params& params) {
    if (!representable(params)) return std::nullopt;
    const Reading reading = read_sample(context, input, request);
    return reading.refusal(count_free(request.known)) == Reason::none
               ? std::optional(reading.sample)
               : std::nullopt;
}

} // namespace

void covariances(const Execution& execution, const Request& request, const Samples& samples,
                 Table<const double> params, Table<double> out) {
    for_each_item(execution, samples.count, samples.all.size, [&](Context& context, std::size_t i) {
        const Params fitted = params_in(params, i);
        const auto sample = fitted_sample(context, request, samples[i], fitted);
        const auto covariance =
            sample ? covariance_of(context, request, *sample, fitted) : std::nullopt;
        for (std::size_t k = 0; k < 16; ++k)
            out(k, i) = covariance ? (*covariance)[k / 4][k % 4] : nan;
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
    const std::size_t each = bounds.at.size(),
                      work = samples.all.size * each * (simulated ? by_simulation : by_expansion);
    for_each_item(execution, out.columns, work, [&](Context& context, std::size_t column) {
        Params fitted = params_in(params, column / each);
        fitted.loc -= origin;
        const double at = bounds.at[column % each] - (bounds.target == Target::sf ? origin : 0);
        Range ends{nan, nan};
        if (const auto sample = fitted_sample(context, request, samples[column / each], fitted)) {
            const bool certain =
                bounds.target == Target::sf && (std::isinf(at) || (!located && at <= 0));
            const double share = at == inf ? 0 : 1;
            ends = certain ? Range{share, share}
                           : likelihood_interval(context, request, samples[column / each], *sample,
                                                 fitted, wanted, at);
        }
        const double shift = bounds.target == Target::quantile ? origin : 0;
        out(0, column) = ends.low + shift;
        out(1, column) = ends.high + shift;
    });
}

} // namespace expofit
