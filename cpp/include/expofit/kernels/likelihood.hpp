// The log-likelihood of any mix of exact, censored and truncated observations.
#pragma once

#include "expofit/kernels/scores.hpp"

namespace expofit::EXPOFIT_ISA {

// With E = -log F: F(b) - F(a) = e^-E(b) * (1 - e^-(E(a) - E(b))), and the difference is
// E(a) * (1 - e^-(score(a) - score(b))). Neither factor cancels in a tail.
template <int N>
EXPOFIT_INLINE BatchJet<N> log_interval(const BatchJet<N>& lower, const BatchJet<N>& upper) {
    const BatchJet<N> drop = lower - upper;
    const auto [remaining, lost] = decay(drop.value);
    const Batch odds = remaining / lost;
    const BatchJet<N> log_share = chain(drop, log_with_excess(lost, -remaining), odds, -odds / lost);
    return log_sf_of_score(lower + log_share) - exp_jet(upper);
}

template <int N>
EXPOFIT_NOINLINE BatchJet<N> sum_censored(ScoreFunction<N> fill, const Observations& data,
                                          const Point& point) {
    using J = BatchJet<N>;
    J total = sum_over_scores<N>(fill, data.right, point,
                                 [](const J& score, std::size_t) { return log_sf_of_score(score); });
    total = total - sum_over_scores<N>(fill, data.left, point,
                                       [](const J& score, std::size_t) { return exp_jet(score); });
    ScoreBlock<N> upper;
    return total + sum_over_scores<N>(fill, data.lower, point, [&](const J& lower, std::size_t i) {
               if (i % block_size == 0) {
                   const std::size_t rest = data.upper.size - i;
                   fill(data.upper.values + i, rest < block_size ? rest : block_size, point, upper);
               }
               return log_interval(lower, upper[i % block_size / lanes]);
           });
}

inline Derivatives log_likelihood(Family family, const Observations& data, const Point& point) {
    return visit_model(family, [&]<class M>(M) {
        auto total = sum_log_densities<M>(data.exact, point);
        if (data.left.size + data.right.size + data.lower.size > 0)
            total = total + sum_censored<M::variables>(fill_scores<M>, data, point);
        return sum_lanes(total);
    });
}

} // namespace expofit::EXPOFIT_ISA
