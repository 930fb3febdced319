// Order statistics, with counts that are never expanded.
#pragma once

#include <numbers>
#include <numeric>
#include <tuple>
#include <utility>

#include "expofit/data/sample.hpp"

namespace expofit {

inline Column sorted(Context& context, const Column& column) {
    const std::size_t n = column.size();
    const auto values = context.scratch(n);
    // Checkpoints in the comparison keep a huge sort interruptible.
    unsigned comparisons = 0;
    const auto less = [&](const auto& a, const auto& b) {
        if (++comparisons % 65536 == 0) context.charge(65536);
        return a < b;
    };
    if (!column.weights) {
        if (n <= 256) {
            context.kernels.rank_sort(column.values.data(), n, values.data());
        } else {
            std::ranges::copy(column.values, values.begin());
            std::sort(values.begin(), values.end(), less);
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

namespace detail {

constexpr int gauss_points = 8;

// Gauss's rule for a sum over `length` consecutive integers, about their centre. Its nodes are the
// roots of a discrete Chebyshev polynomial, found by Newton's method from Legendre's.
template <class Emit> void discrete_gauss_rule(double length, Emit emit) {
    for (int node = 0; node < gauss_points; ++node) {
        double x = -0.5 * std::cos(std::numbers::pi * (node + 0.75) / (gauss_points + 0.5));
        double christoffel = 0;
        for (int iteration = 0; iteration < 7; ++iteration) {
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

} // namespace detail

// Calls emit(rank, weight) so that the weighted sum of any function that is smooth away from ranks
// 0 and total + 1 equals its sum over the ranks first ... last, to rounding. A long run takes O(log
// total) calls: it is cut into panels no longer than half their distance from either end.
template <class Emit> void for_each_rank(double first, double last, double total, Emit emit) {
    const auto panel = [&](double start, double length) {
        detail::discrete_gauss_rule(length, [&](double offset, double weight) {
            emit(start + (length - 1) / 2 + offset, weight);
        });
    };
    while (first <= last) {
        const double length =
            std::floor(std::min({last - first + 1, first / 2, (total + 1 - first) / 3}));
        if (length < 32) {
            emit(first, 1.);
            first += 1;
        } else {
            panel(first, length);
            first += length;
        }
    }
}

struct Ranked {
    Column values;
    std::span<const double> ranks;
};

// The sorted sample with each row's rank; a row with a count becomes a few weighted ranks.
inline Ranked ranked(Context& context, const Sample& sample) {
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
