#include "expofit/data/ranks.hpp"

#include <bit>
#include <numbers>
#include <numeric>
#include <tuple>
#include <utility>

namespace expofit {
namespace {

constexpr std::size_t most_rank_sorted = 256; // above, a comparison sort is the faster
constexpr unsigned comparisons_per_checkpoint = 65536;
constexpr double shortest_panel = 32; // for fewer ranks, working out the rule costs what it saves
constexpr int gauss_points = 8, newton_steps = 7; // both to rounding

// Gauss's rule for a sum over `length` consecutive integers, about their centre. Its nodes are the
// roots of a discrete Chebyshev polynomial, found by Newton's method from Legendre's.
template <class Emit> void discrete_gauss_rule(double length, Emit emit) {
    for (int node = 0; node < gauss_points; ++node) {
        double x = -0.5 * std::cos(std::numbers::pi * (node + 0.75) / (gauss_points + 0.5));
        double christoffel = 0;
        for (int iteration = 0; iteration < newton_steps; ++iteration) {
            double previous = 0, value = 1, previous_slope = 0, slope = 0, coupling = 0;
            christoffel = 0;
            for (int k = 1; k <= gauss_points; ++k) {
                christoffel += value * value;
                const double next =
                    0.5 * k * std::sqrt((1 - k * k / (length * length)) / (4. * k * k - 1));
                previous_slope =
                    std::exchange(slope, (value + x * slope - coupling * previous_slope) / next);
                previous = std::exchange(value, (x * value - coupling * previous) / next);
                coupling = next;
            }
            x -= value / slope;
        }
        emit(x * length, length / christoffel);
    }
}

// Copies the values so that each run lies below the next, and returns the runs' ends. The bits of a
// positive double rise with it.
std::vector<std::size_t> into_runs(const Kernels& kernels, std::span<const double> values,
                                   std::span<double> out) {
    constexpr std::size_t most_runs = 1U << 16U; // their ends stay in the cache
    const Summary range = kernels.summary(values.data(), values.size());
    if (!(range.min > 0)) {
        std::ranges::copy(values, out.begin());
        return {values.size()};
    }
    std::vector<std::size_t> next(std::min(2 * values.size(), most_runs));
    const auto lowest = std::bit_cast<std::uint64_t>(range.min);
    const auto shift = static_cast<unsigned>(
        std::bit_width((std::bit_cast<std::uint64_t>(range.max) - lowest) / next.size()));
    const auto run_of = [&](double value) {
        return (std::bit_cast<std::uint64_t>(value) - lowest) >> shift;
    };
    for (const double value : values) ++next[run_of(value)];
    std::exclusive_scan(next.begin(), next.end(), next.begin(), std::size_t{0});
    for (const double value : values) out[next[run_of(value)]++] = value;
    next.erase(std::unique(next.begin(), next.end()), next.end());
    return next;
}

} // namespace

Column sorted(Context& context, const Column& column) {
    const std::size_t n = column.size();
    const auto values = context.scratch(n);
    // Checkpoints in the comparison keep a huge sort interruptible.
    unsigned comparisons = 0;
    const auto less = [&](const auto& a, const auto& b) {
        if (++comparisons % comparisons_per_checkpoint == 0)
            context.charge(comparisons_per_checkpoint);
        return a < b;
    };
    if (!column.weights) {
        if (n <= most_rank_sorted) {
            context.kernels.rank_sort(column.values.data(), n, values.data());
        } else {
            // Short runs sort far sooner than the whole would.
            std::size_t start = 0;
            for (const std::size_t end : into_runs(context.kernels, column.values, values))
                if (double* first = values.data() + std::exchange(start, end);
                    first + 1 < values.data() + end)
                    std::sort(first, values.data() + end, less);
        }
        return {values};
    }
    std::vector<std::pair<double, double>> rows(n);
    for (std::size_t i = 0; i < n; ++i) rows[i] = {column.values[i], column.weights[i]};
    std::sort(rows.begin(), rows.end(), less);
    const auto weights = context.scratch(n);
    for (std::size_t i = 0; i < n; ++i) std::tie(values[i], weights[i]) = rows[i];
    return {values, weights.data()};
}

void for_each_rank(double first, double last, double total,
                   const std::function<void(double, double)>& emit) {
    const auto panel = [&](double start, double length) {
        discrete_gauss_rule(length, [&](double offset, double weight) {
            emit(start + (length - 1) / 2 + offset, weight);
        });
    };
    while (first <= last) {
        const double length =
            std::floor(std::min({last - first + 1, first / 2, (total + 1 - first) / 3}));
        if (length < shortest_panel) {
            emit(first, 1.);
            first += 1;
        } else {
            panel(first, length);
            first += length;
        }
    }
}

Ranked ranked(Context& context, const Sample& sample) {
    const Column order = sorted(context, sample.exact);
    if (!order.weights) {
        const auto ranks = context.scratch(order.size());
        std::iota(ranks.begin(), ranks.end(), 1.);
        return {order, ranks};
    }
    const auto walk = [&](auto emit) {
        double below = 0;
        for (std::size_t i = 0; i < order.size(); below += order.weights[i++])
            for_each_rank(below + 1, below + order.weights[i], sample.units,
                          [&](double rank, double weight) { emit(order.values[i], rank, weight); });
    };
    std::size_t size = 0;
    walk([&](double, double, double) { ++size; });
    ColumnBuilder values(context, size);
    const auto ranks = context.scratch(size);
    std::size_t filled = 0;
    walk([&](double value, double rank, double weight) {
        values.add(value, weight);
        ranks[filled++] = rank;
    });
    return {values.column(), ranks};
}

} // namespace expofit
