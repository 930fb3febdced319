// The least-squares objectives.
#pragma once

#include "expofit/kernels/scores.hpp"

namespace expofit::EXPOFIT_ISA {

template <int N> EXPOFIT_INLINE BatchJet<N> square(const BatchJet<N>& residual) {
    return chain(residual, residual.value * residual.value, 2. * residual.value, Batch(2.));
}

// (f - target)^2 for a function f of `inner`, given its first two derivatives.
template <int N>
EXPOFIT_INLINE BatchJet<N> squared_miss(const BatchJet<N>& inner, Batch miss, Batch first,
                                        Batch second) {
    return chain(inner, miss * miss, 2. * miss * first, 2. * (first * first + miss * second));
}

template <int N>
EXPOFIT_NOINLINE Derivatives squares_of(Fill<N> fill, bool powered, Residual residual,
                                        const Rows& rows, const double* targets,
                                        const Point& point) {
    using J = BatchJet<N>;
    const J log_power = powered ? J::variable(point.log_power, power_slot) : J::constant(0.);
    return sum_lanes(sum_over_rows<N>(fill, rows, point, [&](const J& log_tail, std::size_t i) {
        const J target = J::constant(Batch::load_unaligned(targets + i));
        if (residual == Residual::baseline_log_sf)
            return square(log_sf_of_score(target - log_power) - log_tail);
        if (residual == Residual::log_cdf) return square(log_tail - target);
        const Batch cdf = exp_of(log_tail.value);
        return squared_miss(log_tail, cdf - target.value, cdf, cdf);
    }));
}

inline Derivatives squares(Family family, Residual residual, const Rows& rows,
                           const double* targets, const Point& point) {
    return visit_distribution(family, [&]<class M>(M) {
        const Fill<M::variables> fill = residual == Residual::baseline_log_sf
                                            ? fill_log_tails<M, true>
                                            : fill_log_tails<M, false>;
        return squares_of<M::variables>(fill, M::traits.powered, residual, rows, targets, point);
    });
}

inline void quantiles(Family family, const double* scores, std::size_t n, const Point& point,
                      double* u) {
    visit_distribution(family, [&]<class M>(M) {
        transform(scores, n, u, [&](Batch score) {
            return baseline_quantile<typename M::Baseline>(score - point.log_power, point.shape);
        });
    });
}

template <class M>
Derivatives quantile_squares_of(const Rows& rows, const double* u, const Point& point) {
    using Baseline = typename M::Baseline;
    using J = BatchJet<M::variables>;
    // The baseline's score is the target's less log power.
    const J score = M::traits.powered ? J::variable(0., power_slot) * -1. : J::constant(0.);
    const J inverse_slope = exp_jet(J::variable(point.shape.log_value, M::shape_slot) * -1.);
    J total = J::constant(0.);
    for (std::size_t i = 0; i < rows.size; i += lanes) {
        const Batch at = Batch::load_unaligned(u + i);
        J y = chain_slopes<Baseline>(score,
                                     invert_score(at, baseline_score<Baseline>(at, point.shape)));
        y.value -= point.position;
        y.gradient[position_slot] = -1.;
        if constexpr (Baseline::role == ShapeRole::slope) y = y * inverse_slope;
        const Batch quantile = exp_of(y.value);
        total.add(
            squared_miss(y, quantile - Batch::load_unaligned(rows.values + i), quantile, quantile),
            Batch::load_unaligned(rows.weights + i));
    }
    return sum_lanes(total);
}

inline Derivatives quantile_squares(Family family, const Rows& rows, const double* u,
                                    const Point& point) {
    return visit_distribution(family,
                              [&]<class M>(M) { return quantile_squares_of<M>(rows, u, point); });
}

} // namespace expofit::EXPOFIT_ISA
