#include "expofit/pooling/forecast.hpp"

namespace expofit {
namespace {

double normal_cdf(double z) { return std::erfc(-z / std::numbers::sqrt2) / 2; }

// With a large mean it is normal but for its skew, and is widened by `blur`.
double binomial_cdf(double count, double trials, Decay<double> chance, double blur) {
    constexpr double large_mean = 30, spent = 120; // no mass lies beyond, under a smaller mean
    if (count < 0 || count >= trials) return count >= trials;
    if (chance.lost > 0.5)
        return 1 - binomial_cdf(trials - count - 1, trials, {chance.lost, chance.remaining}, blur);
    const double mean = trials * chance.lost, variance = mean * chance.remaining;
    if (mean > large_mean) {
        const double deviation = std::sqrt(variance + blur * blur),
                     z = (count + 0.5 - mean) / deviation;
        const double skew =
            (chance.remaining - chance.lost) * variance / (deviation * deviation * deviation);
        constexpr double far = 6;
        return normal_cdf(std::abs(z) < far ? z - skew * (z * z - 1) / 6 : z);
    }
    if (count > spent) return 1;
    double term = std::exp(trials * std::log1p(-chance.lost)), sum = term;
    const double odds = chance.lost / chance.remaining;
    for (int k = 0; k < count; ++k) sum += term *= (trials - k) / (k + 1) * odds;
    return sum;
}

} // namespace

Range count_bounds(double trials, const Chances& chances, double tail) {
    constexpr int nodes = 2 * chance_knots - 1;
    std::array<Decay<double>, nodes> at{};
    std::array<double, nodes> weights{};
    double total = 0;
    for (int i = 0; i < nodes; ++i) {
        const double z = chance_score(i / 2.);
        at[i] = decay(std::exp((chances[i / 2] + chances[(i + 1) / 2]) / 2));
        total += weights[i] = std::exp(-z * z / 2);
    }
    const auto cdf = [&](double count) {
        double sum = 0;
        for (int i = 0; i < nodes; ++i) {
            // Half a step, so that large counts show no steps.
            const double blur =
                trials * (at[std::min(i + 1, nodes - 1)].lost - at[std::max(i - 1, 0)].lost) / 4;
            sum += weights[i] * binomial_cdf(count, trials, at[i], blur);
        }
        return sum / total;
    };
    const auto least_with = [&](double share) {
        double low = -1, high = std::ceil(trials * at[nodes / 2].lost);
        while (high < trials && cdf(high) < share) high = std::min(2 * (low = high) + 1, trials);
        while (high - low > 1) {
            const double middle = std::floor((low + high) / 2);
            (cdf(middle) < share ? low : high) = middle;
        }
        return high;
    };
    // The chances say nothing of a tail beyond their last score.
    if (tail < normal_cdf(chance_score(1))) return {0, trials};
    return {least_with(tail), least_with(1 - tail)};
}

PooledForecast::PooledForecast(const Member& member, const Column& ages, double horizon)
    : member_(member), units_(ages.total()) {
    Context& context = member.context;
    const auto add = [&](double age, double count) {
        if (!(age + horizon > 0)) return;
        now_.push_back(member.scaled.value_of(age));
        later_.push_back(member.scaled.value_of(age + horizon));
        shares_.push_back(count / units_);
    };
    ColumnBuilder begun(context, ages.size());
    for (std::size_t i = 0; i < ages.size(); ++i)
        if (ages.values[i] > 0) begun.add(ages.values[i], ages.weight(i));
        else add(ages.values[i], ages.weight(i));
    const Column few = condensed(context, begun.column());
    for (std::size_t i = 0; i < few.size(); ++i) add(few.values[i], few.weight(i));
}

// Calls take(node, slice, the share of the survivors that fails).
template <class Integral, class Take>
void PooledForecast::for_each_node(const Integral& integral, double c, Take take) const {
    Context& context = member_.context;
    const Context::Scope scope(context);
    const std::size_t slices = integral.slices.size(), nodes = integral.z2.size() / slices,
                      ages = shares_.size(), size = nodes * ages;
    const auto y = context.scratch(2 * size), log_sfs = context.scratch(2 * size);
    const auto remaining = context.scratch(size), lost = context.scratch(size);
    for (std::size_t j = 0; j < slices; ++j) {
        const Slice& slice = integral.slices[j];
        for (std::size_t i = 0; i < nodes; ++i)
            for (std::size_t r = 0; r < ages; ++r) {
                const double shift = c * integral.z2[i * slices + j];
                y[i * ages + r] = (now_[r] > -inf ? now_[r] : later_[r]) - shift;
                y[size + i * ages + r] = later_[r] - shift;
            }
        pad(y);
        context.charge(y.size());
        context.kernels.row_terms(
            member_.axes.family, {.right = {y.data(), y.data(), padded(y.size())}},
            member_.point_at(slice.life, slice.form), {log_sfs.data(), {}, {}});
        for (std::size_t i = 0, k = 0; i < nodes; ++i)
            for (std::size_t r = 0; r < ages; ++r, ++k)
                log_sfs[k] = std::fmax((now_[r] > -inf ? log_sfs[k] : 0) - log_sfs[size + k], 0);
        context.kernels.decays(log_sfs.data(), size, 1, remaining.data(), lost.data());
        for (std::size_t i = 0; i < nodes; ++i)
            take(i * slices + j, slice,
                 std::inner_product(shares_.begin(), shares_.end(), lost.data() + i * ages, 0.));
    }
}

CountMoments PooledForecast::moments(const Posterior& posterior) const {
    if (shares_.empty()) return {};
    double mean = 0, square = 0;
    for (std::size_t k = 0; k < posterior.weights.size(); ++k) {
        if (!(posterior.weights[k] > negligible)) continue;
        const CoarseIntegral& integral = posterior.integrals[k];
        for_each_node(integral, Factors(posterior.population.components[k]).c,
                      [&](std::size_t node, const Slice& slice, double chance) {
                          const double weight =
                              posterior.weights[k] * slice.share * integral.shares[node];
                          mean += weight * chance;
                          square += weight * chance * chance;
                      });
    }
    return {units_ * mean, units_ * units_ * std::max(square - mean * mean, 0.)};
}

// Unequal chances would make the count less variable than the binomial that is taken for it.
Range PooledForecast::bounds(PosteriorGrid& grid, double tail) const {
    return shares_.empty() ? Range{0, 0} : count_bounds(units_, chances(grid), tail);
}

Chances PooledForecast::chances(PosteriorGrid& grid) const {
    constexpr Range possible{1e-30, 1 - 1e-15};
    Chances knots{};
    knots.fill(-inf);
    if (shares_.empty()) return knots;
    double* values = grid.values().data();
    for (const PosteriorGrid::Part& part : grid.parts()) {
        for_each_node(part.integral, part.c, [&](std::size_t node, const Slice&, double chance) {
            values[node] = std::log(-std::log1p(-possible.clamp(chance)));
        });
        values += PosteriorGrid::part_size;
    }
    grid.take();
    for (int i = 0; i < chance_knots; ++i)
        knots[i] = grid.quantile(normal_cdf(chance_score(i)),
                                 i > 1 ? 2 * knots[i - 1] - knots[i - 2] : nan);
    return knots;
}

} // namespace expofit
