// The distribution of a smooth quantity under weights on a grid, without the steps of a plain sum.
#pragma once

#include "expofit/kernels/reductions.hpp"

namespace expofit::EXPOFIT_ISA {

// Each has the mean and the variance that the quantity would, were the weights interpolated.
inline void triangles(const double* values, std::size_t size, std::size_t stride, double* centres,
                      double* reciprocal_widths) {
    constexpr double least_square = 1e-24; // of a width, where the quantity stands still
    for (std::size_t i = stride; i < size - stride; i += lanes) {
        const auto at = [&](std::size_t index) { return Batch::load_unaligned(values + index); };
        const Batch own = at(i), left = at(i - 1), right = at(i + 1), up = at(i - stride),
                    down = at(i + stride), across = right - left, along = down - up;
        (own + (left + right + up + down - 4. * own) * (1. / 12))
            .store_unaligned(centres + i - stride);
        (2. / sqrt(across * across + along * along + least_square))
            .store_unaligned(reciprocal_widths + i - stride);
    }
}

inline Below below(const Triangles& cells, double value) {
    Batch share(0.), density(0.);
    for (std::size_t i = 0; i < cells.size; i += lanes) {
        const Batch reciprocal = Batch::load_unaligned(cells.reciprocal_widths + i),
                    weight = Batch::load_unaligned(cells.weights + i);
        const Batch t =
            min(max((value - Batch::load_unaligned(cells.centres + i)) * reciprocal, Batch(-1.)),
                Batch(1.));
        share += weight * (0.5 + t * (1. - 0.5 * abs(t)));
        density += weight * reciprocal * (1. - abs(t));
    }
    return {reduce_add(share), reduce_add(density)};
}

} // namespace expofit::EXPOFIT_ISA
