// The Weibull's exact bounds: integrals over the shape, with a node to a lane.
#pragma once

#include "expofit/kernels/reductions.hpp"

namespace expofit::EXPOFIT_ISA {

inline void log_exp_sums(const Rows& rows, const double* log_slopes, double* slopes, double* out) {
    for (std::size_t lane = 0; lane < padding; lane += lanes) {
        const Batch slope = exp_of(Batch::load_unaligned(log_slopes + lane));
        Batch sum(0.);
        for (std::size_t i = 0; i < rows.size; ++i)
            sum += rows.weights[i] * exp_of(slope * rows.values[i]);
        slope.store_unaligned(slopes + lane);
        log_of(sum).store_unaligned(out + lane);
    }
}

inline double gamma_tails(int order, const Rows& log_values) {
    constexpr double certain = 7; // e^-x has underflowed, far above any order here
    Batch sum(0.);
    for (std::size_t i = 0; i < log_values.size; i += lanes) {
        const Batch x = exp_of(at_most(Batch::load_unaligned(log_values.values + i), certain));
        Batch series(1.);
        for (int k = order - 1; k > 0; --k) series = 1. + series * (x * (1. / k));
        sum += Batch::load_unaligned(log_values.weights + i) * series * exp_of(-x);
    }
    return reduce_add(sum);
}

} // namespace expofit::EXPOFIT_ISA
