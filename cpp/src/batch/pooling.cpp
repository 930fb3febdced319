#include "expofit/batch/pooling.hpp"

namespace expofit {
namespace {

// The groups are taken in runs that depend on their number alone, so that threads change no sum.
constexpr std::size_t most_runs = 4096, rows_like_a_group = 200;

std::size_t runs_of(const Samples& samples) { return std::min(samples.count, most_runs); }

// Calls use(member, its index, its run).
template <class Use>
void for_each_member(const Execution& execution, const Request& request, const Samples& samples,
                     double loglog, Use use, double share = 1) {
    const std::size_t runs = runs_of(samples);
    for_each_item(execution, runs, samples.all.size + rows_like_a_group * samples.count,
                  [&](Context& context, std::size_t run) {
                      const LawAxes axes(request, loglog);
                      for (std::size_t i = run * samples.count / runs;
                           i < (run + 1) * samples.count / runs; ++i) {
                          // Multiples of the golden ratio follow no period of the groups.
                          if (share < 1 &&
                              std::fmod(static_cast<double>(i) * std::numbers::phi, 1) >= share)
                              continue;
                          const Context::Scope scope(context);
                          Member member(context, request, axes, samples[i]);
                          use(member, i, run);
                      }
                  });
}

Estimate refusal_of(const Member& member) {
    Estimate refusal = failure(Status::invalid_data, member.reading.reason);
    refusal.position = member.reading.position;
    return refusal;
}

} // namespace

Census census_of(const Execution& execution, const Request& request, const Samples& samples) {
    std::vector<Census> parts(runs_of(samples));
    for_each_member(execution, request, samples, nan,
                    [&](const Member& member, std::size_t, std::size_t run) {
                        add_to_census(member, parts[run]);
                    });
    Census total;
#define EXPOFIT_ROW(name)                                                                          \
    for (const Census& part : parts) total.name += part.name;
    EXPOFIT_CENSUS(EXPOFIT_ROW)
#undef EXPOFIT_ROW
    return total;
}

void count_zeros(const Execution& execution, const Request& request, const Samples& samples,
                 Table<double> out) {
    for_each_member(
        execution, request, samples, nan, [&](Member& member, std::size_t i, std::size_t) {
            Estimate own{.params = {}, .units = member.reading.units + member.reading.unexposed};
            if (member.sound()) member.zeros.add_to(own, request, member.others);
            out(0, i) = member.zeros.units;
            out(1, i) = member.zeros.trials;
        });
}

Marginal marginal_of(const Execution& execution, const Request& request, const Samples& samples,
                     const Population& population, double share) {
    std::vector<Marginal> parts(runs_of(samples), Marginal::constant(0));
    for_each_member(
        execution, request, samples, population.loglog,
        [&](const Member& member, std::size_t, std::size_t run) {
            add_to_marginal(member, population.components.data(), parts[run]);
        },
        share);
    return std::accumulate(parts.begin(), parts.end(), Marginal::constant(0));
}

void fit_pooled(const Execution& execution, const Request& request, const Samples& samples,
                const Population& population, Table<double> estimates, Table<double> covariances) {
    for_each_member(execution, request, samples, population.loglog,
                    [&](Member& member, std::size_t i, std::size_t) {
                        Estimate estimate = refusal_of(member);
                        LawCovariance covariance{};
                        if (member.sound()) {
                            const Posterior posterior(member, population);
                            estimate = posterior.estimate();
                            covariance = posterior.covariance();
                        }
                        estimate.units = member.reading.units + member.reading.unexposed;
                        estimate.failures = member.reading.failures;
                        member.reading.add_notes(estimate);
                        if (request.zero_share != 0)
                            member.zeros.add_to(estimate, request, member.others);
                        store(estimate, estimates, i);
                        if (request.has_shares())
                            store_shares(estimate, member.zeros, estimates, i);
                        for (std::size_t k = 0; k < covariance.size(); ++k)
                            covariances(k, i) = estimate.usable() ? covariance[k] : nan;
                    });
}

void pooled_intervals(const Execution& execution, const Request& request, const Samples& samples,
                      const Population& population, const Bounds& bounds, Table<double> out) {
    const double tail = std::erfc(bounds.z / std::numbers::sqrt2) / 2, loc = request.known.loc;
    const Target target = bounds.target;
    std::fill_n(out.values, 3 * out.columns, nan);
    for_each_member(
        execution, request, samples, population.loglog,
        [&](const Member& member, std::size_t i, std::size_t) {
            if (!member.sound()) return;
            const Posterior posterior(member, population);
            PosteriorGrid grid(posterior);
            for (std::size_t column = i * bounds.each; column < (i + 1) * bounds.each; ++column) {
                const Context::Scope scope(member.context);
                const double at = bounds.at[column % bounds.at.size()];
                if (std::isnan(at)) continue;
                Range ends{};
                if (target == Target::forecast) {
                    const PooledForecast forecast(
                        member, running_ages(member.context, member.others, request), at);
                    out(2, column) = forecast.moments(posterior).mean;
                    ends = forecast.bounds(grid, tail);
                } else {
                    ends = posterior_bounds(grid, member.axes,
                                            {target, at - (target == Target::sf ? loc : 0)}, tail,
                                            bounds);
                }
                const double shift = target == Target::quantile ? loc : 0;
                out(0, column) = ends.low + shift;
                out(1, column) = ends.high + shift;
            }
        });
}

void pooled_counts(const Execution& execution, const Request& request, const Samples& samples,
                   const Population& population, std::span<const double> horizons,
                   Table<double> out) {
    std::fill_n(out.values, 2 * out.columns, nan);
    for_each_member(execution, request, samples, population.loglog,
                    [&](const Member& member, std::size_t i, std::size_t) {
                        if (!member.sound()) return;
                        const Posterior posterior(member, population);
                        const Column ages = running_ages(member.context, member.others, request);
                        for (std::size_t k = 0; k < horizons.size(); ++k) {
                            const Context::Scope scope(member.context);
                            const auto [mean, variance] =
                                PooledForecast(member, ages, horizons[k]).moments(posterior);
                            out(0, i * horizons.size() + k) = mean;
                            out(1, i * horizons.size() + k) = variance;
                        }
                    });
}

Chances pooled_chances(const Execution& execution, const Request& request, const Samples& sample,
                       const Population& population, double horizon) {
    Chances found{};
    found.fill(nan);
    for_each_member(execution, request, sample, population.loglog,
                    [&](const Member& member, std::size_t, std::size_t) {
                        if (!member.sound()) return;
                        PosteriorGrid grid{Posterior(member, population)};
                        const Column ages = running_ages(member.context, member.others, request);
                        found = PooledForecast(member, ages, horizon).chances(grid);
                    });
    return found;
}

} // namespace expofit
