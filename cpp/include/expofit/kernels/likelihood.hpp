// The log-likelihood of any mix of exact, censored and truncated observations.
#pragma once

#include "expofit/kernels/scores.hpp"

namespace expofit::EXPOFIT_ISA {

// A model's three views of a row. `log_cdfs` is null where the location is unknown.
template <int N> struct Fills {
    Fill<N> log_densities, scores, log_cdfs;
};

// log(1 - e^-drop)
template <int N> EXPOFIT_INLINE BatchJet<N> log_share(const BatchJet<N>& drop) {
    const auto [remaining, lost] = decay(drop.value);
    const Batch reciprocal = 1. / lost, odds = remaining * reciprocal;
    return chain(drop, log_with_excess(lost, -remaining), odds, -odds * reciprocal);
}

// The log probabilities of the intervals from row i, however narrow or far out.
//
// With E = -log F: F(b) - F(a) = e^-E(b) * (1 - e^-(E(a) - E(b))), and the difference is
// E(a) * (1 - e^-(score(a) - score(b))). Neither factor cancels in a tail. But the difference of
// two nearly equal scores is mostly rounding, and there width times density is the more exact.
template <int N>
EXPOFIT_NOINLINE BatchJet<N> careful_intervals(const Fills<N>& fills, const Observations& data,
                                               std::size_t i, const Point& point) {
    BatchJet<N> lower, upper;
    const auto fill_both = [&](Fill<N> fill) {
        fill(data.lower.values + i, lanes, point, &lower);
        fill(data.upper.values + i, lanes, point, &upper);
    };
    fill_both(fills.scores);
    const BatchJet<N> direct = log_sf_of_score(lower + log_share(lower - upper)) - exp_jet(upper);
    auto narrow = lower.value - upper.value < 1e-6 * (4. + abs(lower.value));
    if (!any(narrow)) return direct;
    fill_both(fills.log_densities);
    narrow = narrow && abs(lower.value - upper.value) < 1e-4 + 1e-9 * abs(lower.value);
    BatchJet<N> middle = (lower + upper) * 0.5;
    const Batch width = Batch::load_unaligned(data.widths + i);
    middle.value += log_of(data.relative_widths ? log_with_excess(1. + width, width) : width);
    return masked(narrow, middle, 0.) + masked(!narrow, direct, 0.);
}

template <int N>
EXPOFIT_NOINLINE BatchJet<N> sum_intervals(const Fills<N>& fills, const Observations& data,
                                           const Point& point) {
    using J = BatchJet<N>;
    if (!fills.log_cdfs) {
        J total = J::constant(0.);
        for (std::size_t i = 0; i < data.lower.size; i += lanes)
            total.add(careful_intervals(fills, data, i, point),
                      Batch::load_unaligned(data.lower.weights + i));
        return total;
    }
    Block<N> uppers;
    return sum_over_rows<N>(fills.log_cdfs, data.lower, point, [&](const J& lower, std::size_t i) {
        if (i % block_size == 0) {
            const std::size_t rest = data.upper.size - i;
            fills.log_cdfs(data.upper.values + i, rest < block_size ? rest : block_size, point,
                           uppers);
        }
        const J& upper = uppers[i % block_size / lanes];
        const J drop = upper - lower;
        if (all(drop.value > 1e-30 - 1e-5 * lower.value)) [[likely]]
            return upper + log_share(drop);
        return careful_intervals(fills, data, i, point);
    });
}

template <int N>
EXPOFIT_NOINLINE Derivatives sum_log_likelihood(const Fills<N>& fills, const Observations& data,
                                                const Point& point) {
    using J = BatchJet<N>;
    J total = sum_over_rows<N>(fills.log_densities, data.exact, point,
                               [](const J& density, std::size_t) { return density; });
    if (data.right.size > 0)
        total = total +
                sum_over_rows<N>(fills.scores, data.right, point, [](const J& score, std::size_t) {
                    return log_sf_of_score(score);
                });
    if (data.left.size > 0)
        total =
            total - sum_over_rows<N>(fills.scores, data.left, point,
                                     [](const J& score, std::size_t) { return exp_jet(score); });
    if (data.lower.size > 0) total = total + sum_intervals(fills, data, point);
    return sum_lanes(total);
}

inline Derivatives log_likelihood(Family family, const Observations& data, const Point& point) {
    return visit_model(family, [&]<class M>(M) {
        Fills<M::variables> fills{fill_log_densities<M>, fill_scores<M>, nullptr};
        if constexpr (!M::traits.located) fills.log_cdfs = fill_log_tails<M, false>;
        return sum_log_likelihood(fills, data, point);
    });
}

} // namespace expofit::EXPOFIT_ISA
