// The Weibull's maximum likelihood from exact and right-censored times: a root in the shape.
#include "expofit/data/reading.hpp"
#include "expofit/estimators/tuned.hpp"
#include "expofit/families/weibull_profile.hpp"
#include "expofit/solve/roots.hpp"

namespace expofit {
namespace {

// Copies a sample into a column. False if it is too long, or anything in it is out of the ordinary:
// the general path then has it, and says what is wrong. Columns that add nothing are let pass,
// since a neighbour in the batch may have brought them.
template <bool Bare> bool gather(const Input& input, std::size_t lane, SideBySide& samples) {
    constexpr double widest = 1e150; // so that any ratio of two times is a normal double
    std::size_t row = 0;
    double failures = 0, first_failure = inf, largest = 0;
    bool ordinary = true;
    for (std::size_t i = 0; i < input.size; ++i) {
        const double x = input.x[i];
        double event = input.event ? input.event[i] : 1;
        if constexpr (!Bare) {
            if (input.counts && input.counts[i] == 0) continue;
            if (input.upper) event = input.upper[i] == x ? 1 : input.upper[i] == inf ? 0 : nan;
            ordinary &= (!input.counts || input.counts[i] == 1) &&
                        (!input.entry || input.entry[i] == 0) && row < most_side_by_side;
            if (!ordinary) return false;
        }
        ordinary &= (x > 1 / widest) & (x < widest) & (event * (1 - event) == 0);
        samples.x[row][lane] = x;
        samples.failed[row++][lane] = event;
        failures += event;
        first_failure = std::min(first_failure, x + (1 - event) * widest);
        largest = std::max(largest, x);
    }
    samples.units[lane] = static_cast<double>(row);
    samples.failures[lane] = failures;
    samples.largest[lane] = largest;
    return ordinary && first_failure < largest;
}

bool gather(const Input& input, std::size_t lane, SideBySide& samples) {
    if (input.upper || input.entry || input.counts) return gather<false>(input, lane, samples);
    return input.size <= most_side_by_side && gather<true>(input, lane, samples);
}

// Spare rows get the column's largest time, and spare columns the first column.
void fill_out(SideBySide& samples) {
    samples.rows =
        static_cast<std::size_t>(*std::max_element(samples.units, samples.units + samples.count));
    for (std::size_t lane = 0; lane < samples.count; ++lane)
        for (auto row = static_cast<std::size_t>(samples.units[lane]); row < samples.rows; ++row) {
            samples.x[row][lane] = samples.largest[lane];
            samples.failed[row][lane] = 0;
        }
    if (samples.count == padding) return;
    const auto repeat_first = [&](double* values) {
        std::fill(values + samples.count, values + padding, values[0]);
    };
    for (double* values : {samples.units, samples.failures, samples.largest}) repeat_first(values);
    for (std::size_t row = 0; row < samples.rows; ++row) {
        repeat_first(samples.x[row]);
        repeat_first(samples.failed[row]);
    }
}

} // namespace

void weibull_fits(Context& context, std::span<const Input> inputs, std::optional<Estimate>* fits) {
    SideBySide samples;
    std::array<std::size_t, padding> owners{};
    samples.count = 0;
    for (std::size_t i = 0; i < inputs.size(); ++i)
        if (gather(inputs[i], samples.count, samples)) owners[samples.count++] = i;
    if (samples.count == 0) return;
    fill_out(samples);
    context.charge(samples.rows * samples.count);
    SideBySideFits found;
    context.kernels.weibull_side_by_side(samples, found);
    for (std::size_t lane = 0; lane < samples.count; ++lane) {
        const Params params{1, found.shape[lane], found.scale[lane], 0};
        if (representable(params))
            fits[owners[lane]] = {.params = params,
                                  .loglik = found.loglik[lane],
                                  .units = samples.units[lane],
                                  .failures = samples.failures[lane]};
    }
}

std::optional<Estimate> weibull_fit(Context& context, const Family&, const Sample& sample,
                                    const Params& known) {
    constexpr Range log_shapes{-30, 80}; // wider than any sample of doubles needs
    if (!sample.right_censored() || count_free(known) < 2) return std::nullopt;
    const Column &failed = sample.exact, &running = sample.right;
    const double r = sample.failures, top = sample.largest();
    const auto y = context.scratch(sample.rows());
    const auto logs_of = [&](const Column& column, double* out) {
        return context.kernels.log_ratios(column.values.data(), column.weights, column.size(), 0,
                                          top, out);
    };
    const LogSums logs = logs_of(failed, y.data());
    if (!running.empty()) logs_of(running, &y[failed.size()]);
    const double mean = logs.y / r;
    std::optional<WeibullProfile<double>> last;
    const auto score = [&](double log_shape) {
        context.charge(y.size());
        const double k = std::exp(log_shape);
        ExpSums sums = context.kernels.exp_sums(y.data(), failed.weights, failed.size(), k);
        if (!running.empty()) {
            const ExpSums more =
                context.kernels.exp_sums(&y[failed.size()], running.weights, running.size(), k);
            for (int j = 0; j < 4; ++j) sums.moment[j] += more.moment[j];
        }
        const auto& at = last.emplace(k, mean, sums.moment);
        return Score{at.score, at.first, at.second};
    };
    const Peak peak = climb(score, weibull_start(mean, logs.y_squared / r, r / sample.units),
                            log_shapes, halley_enough, 1);
    if (!peak.found || !last) return std::nullopt;
    const double k = std::exp(peak.at), log_top = std::log(top),
                 log_mean = last->log_mean(peak.last_step, r);
    return success({1, k, std::exp(log_top + log_mean / k), 0},
                   r * (peak.at - log_mean - 1 - log_top + (k - 1) * mean));
}

} // namespace expofit
