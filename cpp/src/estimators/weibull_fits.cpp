// The Weibull's maximum likelihood from exact and right-censored times: a root in the shape.
#include "expofit/data/reading.hpp"
#include "expofit/estimators/tuned.hpp"
#include "expofit/families/weibull_profile.hpp"
#include "expofit/solve/roots.hpp"

namespace expofit {
namespace {

// The sample as times and flags alone, if its other columns add nothing. A neighbour in the batch
// may have brought them, and must not change its result.
std::optional<Input> times_and_flags(Context& context, const Input& input) {
    if (input.times_and_flags()) return input;
    if (input.weights || input.until) return std::nullopt;
    const auto x = context.scratch(input.size), failed = context.scratch(input.size);
    std::size_t size = 0;
    for (std::size_t i = 0; i < input.size; ++i) {
        if (input.event && std::isnan(input.event[i]) && std::isfinite(input.x[i]))
            return std::nullopt; // it is owed a note
        if (input.counts && input.counts[i] == 0) continue;
        if ((input.counts && input.counts[i] != 1) || (input.entry && input.entry[i] != 0))
            return std::nullopt;
        if (input.upper && input.upper[i] != input.x[i] && input.upper[i] != inf)
            return std::nullopt;
        x[size] = input.x[i];
        if (input.upper && input.event && input.event[i] != (input.upper[i] < inf ? 1 : 0))
            return std::nullopt;
        failed[size++] = input.upper ? input.upper[i] < inf : input.event ? input.event[i] : 1;
    }
    return Input{.x = x.data(), .event = failed.data(), .size = size};
}

void add_column(const Input& input, SideBySide& samples) {
    const std::size_t lane = samples.count++;
    samples.units[lane] = static_cast<double>(input.size);
    samples.rows = std::max(samples.rows, input.size);
    for (std::size_t i = 0; i < input.size; ++i) {
        samples.x[i][lane] = input.x[i];
        samples.failed[i][lane] = input.event ? input.event[i] : 1;
    }
}

void fill_out(SideBySide& samples) {
    for (std::size_t lane = 0; lane < samples.count; ++lane)
        for (auto row = static_cast<std::size_t>(samples.units[lane]); row < samples.rows; ++row) {
            samples.x[row][lane] = samples.x[0][lane];
            samples.failed[row][lane] = 0;
        }
    if (samples.count == padding || samples.count == 1) return;
    const auto repeat_first = [&](double* values) {
        const double first = values[0];
        for (std::size_t lane = 1; lane < padding; ++lane)
            values[lane] = lane < samples.count ? values[lane] : first;
    };
    repeat_first(samples.units);
    for (std::size_t row = 0; row < samples.rows; ++row) {
        repeat_first(samples.x[row]);
        repeat_first(samples.failed[row]);
    }
}

struct Root {
    Peak peak;
    std::optional<WeibullProfile<double>> last;
};

// `sums_at` gives those of y^j e^(k y) over all units. `mean` is the failures'.
template <class Sums> Root root_from(double start, double mean, double enough, Sums sums_at) {
    constexpr Range log_shapes{-30, 80}; // wider than any sample of doubles needs
    Root root{};
    const auto score = [&](double log_shape) {
        const double k = std::exp(log_shape);
        const auto& at = root.last.emplace(k, mean, sums_at(k).moment);
        return Score{at.score, at.first, at.second};
    };
    root.peak = climb(score, start, log_shapes, enough, 1);
    return root;
}

double usual_start(const FlaggedSums& logs, double units) {
    const double r = logs.failures;
    return weibull_start(logs.y / r, logs.y_squared / r, r / units);
}

template <class Sums>
std::optional<Estimate> solve(const FlaggedSums& logs, double start, double top, Sums sums_at) {
    const double r = logs.failures, mean = logs.y / r;
    if (!(mean < 0)) return std::nullopt;
    const auto [peak, last] = root_from(start, mean, halley_enough, sums_at);
    if (!peak.found || !last) return std::nullopt;
    const double k = std::exp(peak.at), log_top = std::log(top),
                 log_mean = last->log_mean(peak.last_step, r);
    return success({1, k, std::exp(log_top + log_mean / k), 0},
                   r * (peak.at - log_mean - 1 - log_top + (k - 1) * mean));
}

ExpSums operator+(ExpSums sums, const ExpSums& more) {
    for (int j = 0; j < 4; ++j) sums.moment[j] += more.moment[j];
    return sums;
}

// For a large sample, the root under a small part of its units. That saves a pass over them all.
double start_in_place(Context& context, const FlaggedSums& logs, std::span<const double> y) {
    constexpr std::size_t least_rows = 100'000, run = 128, every = 32 * run;
    constexpr double enough = 0.05;
    const double usual = usual_start(logs, static_cast<double>(y.size())),
                 mean = logs.y / logs.failures;
    if (y.size() < least_rows || !(mean < 0)) return usual;
    const Peak peak = root_from(usual, mean, enough, [&](double k) {
                          ExpSums sums{};
                          context.charge(y.size() / every * run);
                          for (std::size_t first = y.size(); first >= every; first -= every)
                              sums =
                                  sums + context.kernels.exp_sums(&y[first - run], nullptr, run, k);
                          return sums;
                      }).peak;
    // A part of a sorted sample may be nothing like the whole.
    return peak.found && std::abs(peak.at - usual) < 1 ? peak.at : usual;
}

// Failures and survivors stay where they lie: only the mean of y tells them apart.
std::optional<Estimate> fit_in_place(Context& context, const Input& input) {
    const Kernels& kernels = context.kernels;
    const Summary summary = kernels.summary(input.x, input.size);
    if (!(summary.min > 1 / widest_plain_time && summary.max < widest_plain_time) ||
        std::isnan(summary.sum))
        return std::nullopt;
    const auto y = context.scratch(input.size);
    const FlaggedSums logs =
        kernels.flagged_logs(input.x, input.event, input.size, summary.max, y.data());
    const auto units = static_cast<double>(input.size);
    auto estimate = solve(logs, start_in_place(context, logs, y), summary.max, [&](double k) {
        context.charge(y.size());
        return kernels.exp_sums(y.data(), nullptr, y.size(), k);
    });
    if (!estimate || !estimate->usable()) return std::nullopt;
    estimate->units = units;
    estimate->failures = logs.failures;
    return estimate;
}

} // namespace

// Whatever is out of the ordinary is left to the general path, which says what is wrong.
void weibull_fits(Context& context, std::span<const Input> inputs, std::optional<Estimate>* fits) {
    SideBySide samples;
    std::array<std::size_t, padding> owners{};
    samples.count = samples.rows = 0;
    for (std::size_t i = 0; i < inputs.size(); ++i) {
        const Context::Scope scope(context);
        const auto plain = times_and_flags(context, inputs[i]);
        if (!plain || plain->size == 0) continue;
        if (plain->size > most_side_by_side) {
            fits[i] = fit_in_place(context, *plain);
        } else {
            owners[samples.count] = i;
            add_column(*plain, samples);
        }
    }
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
                                  .failures = found.failures[lane]};
    }
}

std::optional<Estimate> weibull_fit(Context& context, const Family&, const Sample& sample,
                                    const Params& known) {
    if (!sample.right_censored() || count_free(known) < 2) return std::nullopt;
    const Column &failed = sample.exact, &running = sample.right;
    const auto y = context.scratch(sample.rows());
    const auto logs_of = [&](const Column& column, double* out) {
        return context.kernels.log_ratios(column.values.data(), column.weights, column.size(), 0,
                                          sample.largest(), out);
    };
    const LogSums logs = logs_of(failed, y.data());
    if (!running.empty()) logs_of(running, &y[failed.size()]);
    const FlaggedSums sums{sample.failures, logs.y, logs.y_squared};
    return solve(sums, usual_start(sums, sample.units), sample.largest(), [&](double k) {
        context.charge(y.size());
        const ExpSums own = context.kernels.exp_sums(y.data(), failed.weights, failed.size(), k);
        return running.empty() ? own
                               : own + context.kernels.exp_sums(&y[failed.size()], running.weights,
                                                                running.size(), k);
    });
}

} // namespace expofit
