// A model's scores and log densities, with derivatives, on a block of rows. Objectives consume the
// blocks without knowing the model, so each is written and compiled once.
#pragma once

#include "expofit/families/score.hpp"
#include "expofit/kernels/reductions.hpp"

namespace expofit::EXPOFIT_ISA {

inline constexpr std::size_t block_size = 64, block_batches = block_size / lanes;

template <int N> using BatchJet = Jet<Batch, N>;
template <int N> using Block = BatchJet<N>[block_batches];
template <int N>
using Fill = void (*)(const double* values, std::size_t count, const Point&, BatchJet<N>*);

template <int N> EXPOFIT_INLINE Derivatives sum_lanes(const BatchJet<N>& jet) {
    Derivatives total{};
    total.value = reduce_add(jet.value);
    for (int i = 0; i < N; ++i) total.gradient[i] = reduce_add(jet.gradient[i]);
    for (int i = 0; i < BatchJet<N>::pairs; ++i) total.hessian[i] = reduce_add(jet.hessian[i]);
    return total;
}

template <class M> struct Standardised {
    BatchJet<M::variables> u, log_jacobian;
    Batch::batch_bool_type inside; // above the location
};

template <class M> EXPOFIT_INLINE Standardised<M> standardise(Batch values, const Point& point) {
    using J = BatchJet<M::variables>;
    Standardised<M> row{J::constant(values), J::constant(0.), values == values};
    if constexpr (M::traits.located) {
        row.inside = values + point.gap > 0.;
        const Batch t = select(row.inside, values, Batch(point.reference));
        const double unit = point.reference + point.gap, reference_share = point.gap / unit;
        const Batch excess = (t - point.reference) / unit, share = point.gap / (t + point.gap);
        row.u.value = log_ratio(t + point.gap, excess, unit);
        row.u.gradient[gap_slot] = -share * excess;
        row.u.hessian[packed(gap_slot, gap_slot)] =
            -share * excess * (1. - share - reference_share);
        row.log_jacobian.value = -row.u.value;
        row.log_jacobian.gradient[gap_slot] = -share;
        row.log_jacobian.hessian[packed(gap_slot, gap_slot)] = -share * (1. - share);
    }
    if constexpr (M::Baseline::role == ShapeRole::slope) {
        constexpr int slot = M::shape_slot;
        row.u = row.u * point.shape.value;
        if constexpr (M::traits.located)
            row.u.hessian[packed(slot, gap_slot)] = row.u.gradient[gap_slot];
        row.u.gradient[slot] = row.u.hessian[packed(slot, slot)] = row.u.value;
        row.log_jacobian.value += point.shape.log_value;
        row.log_jacobian.gradient[slot] = 1.;
    }
    row.u.value += point.position;
    row.u.gradient[position_slot] = 1.;
    return row;
}

template <class M>
EXPOFIT_NOINLINE void fill_scores(const double* values, std::size_t count, const Point& point,
                                  BatchJet<M::variables>* scores) {
    using Baseline = typename M::Baseline;
    for (std::size_t i = 0, k = 0; i < count; i += lanes, ++k) {
        const auto row = standardise<M>(Batch::load_unaligned(values + i), point);
        // An outlier may lie so far out that z overflows; F is 1 long before.
        const Batch u = at_most(row.u.value, 300.);
        scores[k] = chain_slopes<Baseline>(row.u, baseline_score<Baseline>(u, point.shape));
        if constexpr (M::traits.powered) {
            scores[k].value += point.log_power;
            scores[k].gradient[power_slot] = 1.;
        }
        // Below the location F = 0, which a score of 300 gives to the last bit.
        if constexpr (M::traits.located) scores[k] = masked(row.inside, scores[k], 300.);
    }
}

// log F, or with `Upper` the baseline's log(1 - G). The location is known.
template <class M, bool Upper>
EXPOFIT_NOINLINE void fill_log_tails(const double* values, std::size_t count, const Point& point,
                                     BatchJet<M::variables>* tails) {
    using Baseline = typename M::Baseline;
    for (std::size_t i = 0, k = 0; i < count; i += lanes, ++k) {
        const auto u = standardise<M>(Batch::load_unaligned(values + i), point).u;
        auto tail = chain_slopes<Baseline>(
            u, baseline_log_tail<Baseline, Upper>(at_most(u.value, 300.), point.shape));
        if constexpr (M::traits.powered && !Upper) {
            tail = tail * point.power;
            tail.gradient[power_slot] = tail.value;
            for (int j = 0; j < M::variables; ++j)
                tail.hessian[packed(j, power_slot)] = tail.gradient[j];
        }
        tails[k] = tail;
    }
}

template <class M>
EXPOFIT_NOINLINE void fill_log_densities(const double* values, std::size_t count,
                                         const Point& point, BatchJet<M::variables>* densities) {
    using Baseline = typename M::Baseline;
    const double log_unit = M::traits.located ? std::log(point.reference + point.gap) : 0;
    for (std::size_t i = 0, k = 0; i < count; i += lanes, ++k) {
        const auto row = standardise<M>(Batch::load_unaligned(values + i), point);
        const Batch u = row.u.value, z = exp_of(u);
        Slopes<Batch> f = Baseline::density(u, z, point.shape);
        f.value -= log_unit;
        BatchJet<M::variables> term = row.log_jacobian;
        if constexpr (M::traits.powered) {
            // f = power * g * G ^ (power - 1)
            const Tails<Batch> t = Baseline::tails(u, z, point.shape);
            const double extra = point.power - 1;
            f.value += extra * t.log_cdf + point.log_power;
            f.duu += extra * t.reversed_hazard * (f.du - t.reversed_hazard);
            f.du += extra * t.reversed_hazard;
            term.gradient[power_slot] = 1. + point.power * t.log_cdf;
            term.hessian[0] = point.power * t.log_cdf;
            term.add_mixed(row.u, power_slot, point.power * t.reversed_hazard);
        }
        densities[k] = term + chain_slopes<Baseline>(row.u, f);
    }
}

// The weighted sum of term(what `fill` gives, index) over the rows.
template <int N, class Term>
EXPOFIT_INLINE BatchJet<N> sum_over_rows(Fill<N> fill, const Rows& rows, const Point& point,
                                         Term term) {
    auto total = BatchJet<N>::constant(0.);
    Block<N> scores;
    for (std::size_t start = 0; start < rows.size; start += block_size) {
        const std::size_t count = rows.size - start < block_size ? rows.size - start : block_size;
        fill(rows.values + start, count, point, scores);
        for (std::size_t i = start, k = 0; i < start + count; i += lanes, ++k)
            total.add(term(scores[k], i), Batch::load_unaligned(rows.weights + i));
    }
    return total;
}

} // namespace expofit::EXPOFIT_ISA
