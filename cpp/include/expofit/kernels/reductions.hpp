// Passes that need no model.
#pragma once

#include "expofit/kernels/table.hpp"
#include "expofit/math/simd.hpp"

namespace expofit::EXPOFIT_ISA {

// Calls body(index, values, weights) over an unpadded array. Spare lanes get weight 0.
template <class Body>
EXPOFIT_INLINE void for_each_batch(const double* x, const double* weights, std::size_t n,
                                   Body body) {
    std::size_t i = 0;
    for (; i + lanes <= n; i += lanes)
        body(i, Batch::load_unaligned(x + i), weights ? Batch::load_unaligned(weights + i) : 1.);
    if (i == n) return;
    const Batch ones = leading_ones(n - i);
    body(i, load_partial(x + i, n - i), weights ? ones * load_partial(weights + i, n - i) : ones);
}

template <class Map>
EXPOFIT_INLINE void transform(const double* x, std::size_t n, double* out, Map map) {
    for (std::size_t i = 0; i < n; i += lanes)
        store_partial(map(load_partial(x + i, n - i)), out + i, n - i);
}

// For branches that are seldom taken, and not worth an inlined copy each.
EXPOFIT_NOINLINE inline Batch rare_exp(Batch x) { return exp_of(x); }
EXPOFIT_NOINLINE inline Batch rare_log(Batch x) { return log_of(x); }
EXPOFIT_NOINLINE inline Batch rare_log1p(Batch x) { return log_with_excess(1. + x, x); }

inline Summary summary(const double* x, std::size_t n) {
    const double first = x[0], reciprocal = 1 / first;
    Batch low(first), high(first), sum(0.), squares(0.);
    for_each_batch(x, nullptr, n, [&](std::size_t, Batch values, Batch weights) {
        low = min(low, values);
        high = max(high, values);
        const Batch excess = (values - first) * reciprocal * weights;
        sum += excess;
        squares += excess * excess;
    });
    return {reduce_min(low), reduce_max(high), reduce_add(sum), reduce_add(squares)};
}

// Counting the smaller values takes n^2 comparisons but no branches: faster than a comparison sort
// up to a few hundred values.
inline void rank_sort(const double* x, std::size_t n, double* sorted) {
    for (std::size_t i = 0; i < n; ++i) sorted[i] = -inf;
    for (std::size_t i = 0; i < n; i += lanes) {
        const Batch values = load_partial(x + i, n - i);
        Batch smaller(0.);
        for (std::size_t j = 0; j < n; ++j)
            smaller += select(Batch(x[j]) < values, Batch(1.), Batch(0.));
        double ranks[lanes];
        smaller.store_unaligned(ranks);
        for (std::size_t j = 0; j < lanes && i + j < n; ++j)
            sorted[static_cast<int>(ranks[j])] = x[i + j];
    }
    // Ties share a rank and leave holes after it.
    for (std::size_t i = 1; i < n; ++i)
        if (sorted[i] == -inf) sorted[i] = sorted[i - 1];
}

// log(x / unit) to full relative precision, even near 1 or where the quotient leaves the doubles.
EXPOFIT_INLINE Batch log_ratio(Batch x, Batch excess, double unit) {
    const Batch ratio = x / unit;
    const Batch y = log_with_excess(ratio, excess);
    const auto extreme = ratio < 1e-300 || ratio > 1e300;
    return any(extreme) ? select(extreme, rare_log(x) - std::log(unit), y) : y;
}

inline LogSums log_ratios(const double* x, const double* weights, std::size_t n, double shift,
                          double reference, double* y) {
    const double unit = reference + shift;
    Batch sum(0.), squares(0.), remainder(0.);
    for_each_batch(x, weights, n, [&](std::size_t i, Batch values, Batch w) {
        const Batch excess = (values - reference) / unit;
        const Batch logs = log_ratio(values + shift, excess, unit);
        if (y) store_partial(logs, y + i, n - i);
        sum += w * logs;
        squares += w * logs * logs;
        const Batch series = logs * logs * (0.5 + logs * (1. / 6 + logs * (1. / 24)));
        remainder += w * select(abs(logs) < 1e-4, series, excess - logs);
    });
    return {reduce_add(sum), reduce_add(squares), reduce_add(remainder)};
}

inline FlaggedSums flagged_logs(const double* x, const double* failed, std::size_t n, double top,
                                double* y) {
    const double reciprocal = 1 / top;
    Batch failures(0.), sum(0.), squares(0.), stray(0.);
    for_each_batch(x, failed, n, [&](std::size_t i, Batch values, Batch flags) {
        const Batch logs = log_with_excess(values * reciprocal, (values - top) * reciprocal);
        store_partial(logs, y + i, n - i);
        failures += flags;
        sum += flags * logs;
        squares += flags * logs * logs;
        stray += abs(flags * (1. - flags));
    });
    return {reduce_add(stray) == 0 ? reduce_add(failures) : nan, reduce_add(sum),
            reduce_add(squares)};
}

inline ExpSums exp_sums(const double* y, const double* weights, std::size_t n, double slope) {
    Batch sums[4] = {0., 0., 0., 0.};
    for_each_batch(y, weights, n, [&](std::size_t, Batch values, Batch w) {
        Batch term = w * exp_of(slope * values);
        for (Batch& sum : sums) {
            sum += term;
            term *= values;
        }
    });
    return {{reduce_add(sums[0]), reduce_add(sums[1]), reduce_add(sums[2]), reduce_add(sums[3])}};
}

inline void exponentials(const double* x, std::size_t n, double* out) {
    transform(x, n, out, [](Batch values) { return exp_of(values); });
}

inline void loglogs(const double* probabilities, std::size_t n, double* out) {
    transform(probabilities, n, out, [](Batch values) { return log_of(-log_of(values)); });
}

inline void decays(const double* x, std::size_t n, double rate, double* remaining, double* lost) {
    for (std::size_t i = 0; i < n; i += lanes) {
        const auto both = decay(rate * load_partial(x + i, n - i));
        store_partial(both.remaining, remaining + i, n - i);
        store_partial(both.lost, lost + i, n - i);
    }
}

} // namespace expofit::EXPOFIT_ISA
