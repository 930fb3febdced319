#include "expofit/batch/entry.hpp"
#include "expofit/inference/covariance.hpp"
#include "expofit/inference/profile.hpp"

namespace expofit {
namespace {

// Calls task(context, i, sample, params) for each sample that has an estimate; the rest get NaN.
template <class Task>
void for_each_fit(const Execution& execution, const Request& request, const Samples& samples,
                  Table<const double> table, Table<double> out, std::size_t rows, Task task) {
    std::fill_n(out.values, rows * out.columns, nan);
    for_each_item(execution, samples.count, samples.all.size, [&](Context& context, std::size_t i) {
        const Params params = params_in(table, i);
        if (!representable(params)) return;
        const Reading reading = read_sample(context, samples[i], request);
        if (reading.refusal(count_free(request.known)) == Reason::none)
            task(context, i, reading.sample, params);
    });
}

} // namespace

void covariances(const Execution& execution, const Request& request, const Samples& samples,
                 Table<const double> params, Table<double> out) {
    for_each_fit(execution, request, samples, params, out, 16,
                 [&](Context& context, std::size_t i, const Sample& sample, const Params& fitted) {
                     if (const auto covariance = covariance_of(context, request, sample, fitted))
                         for (std::size_t k = 0; k < 16; ++k)
                             out(k, i) = (*covariance)[k / 4][k % 4];
                 });
}

void profile_intervals(const Execution& execution, const Request& request, const Samples& samples,
                       Table<const double> params, Target target, double at,
                       const double* estimates, double z, Table<double> out) {
    for_each_fit(execution, request, samples, params, out, 2,
                 [&](Context& context, std::size_t i, const Sample& sample, const Params& fitted) {
                     const Range ends = profile_interval(context, request, sample, fitted, z,
                                                         target, at, estimates[i]);
                     out(0, i) = ends.low;
                     out(1, i) = ends.high;
                 });
}

} // namespace expofit
