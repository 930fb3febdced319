// Linear algebra on padded columns.
#pragma once

#include "expofit/kernels/table.hpp"
#include "expofit/math/simd.hpp"

namespace expofit::EXPOFIT_ISA {

inline void subtract_products(const double* y, std::size_t n, Columns columns,
                              const double* coefficients, double* out) {
    for (std::size_t i = 0; i < n; i += lanes) {
        Batch rest = Batch::load_unaligned(y + i);
        for (std::size_t j = 0; j < columns.count; ++j)
            rest -=
                coefficients[j] * Batch::load_unaligned(columns.values + j * columns.stride + i);
        rest.store_unaligned(out + i);
    }
}

template <std::size_t Width>
EXPOFIT_INLINE void add_some_products(const double* a, const double* b, std::size_t n,
                                      const double* first, std::size_t stride, double* sums) {
    Batch totals[Width];
    for (Batch& total : totals) total = 0.;
    for (std::size_t i = 0; i < n; i += lanes) {
        const Batch weight = b ? Batch::load_unaligned(a + i) * Batch::load_unaligned(b + i)
                               : Batch::load_unaligned(a + i);
        for (std::size_t j = 0; j < Width; ++j)
            totals[j] += weight * Batch::load_unaligned(first + j * stride + i);
    }
    for (std::size_t j = 0; j < Width; ++j) sums[j] += reduce_add(totals[j]);
}

inline void add_products(const double* a, const double* b, std::size_t n, Columns columns,
                         double* sums) {
    std::size_t j = 0;
    for (; j + 4 <= columns.count; j += 4)
        add_some_products<4>(a, b, n, columns.values + j * columns.stride, columns.stride,
                             sums + j);
    const double* rest = columns.values + j * columns.stride;
    if (columns.count - j == 3) add_some_products<3>(a, b, n, rest, columns.stride, sums + j);
    if (columns.count - j == 2) add_some_products<2>(a, b, n, rest, columns.stride, sums + j);
    if (columns.count - j == 1) add_some_products<1>(a, b, n, rest, columns.stride, sums + j);
}

// In tiles whose sums fill the registers. One that overhangs the matrix repeats its last column.
inline void add_cross_products(const double* weights, std::size_t n, Columns columns,
                               double* sums) {
    constexpr std::size_t tall = 3, wide = 4;
    const auto column = [&](std::size_t j) {
        return columns.values + (j < columns.count ? j : columns.count - 1) * columns.stride;
    };
    for (std::size_t top = 0; top < columns.count; top += tall)
        for (std::size_t left = 0; left < top + tall && left < columns.count; left += wide) {
            Register totals[tall][wide];
            for (auto& row : totals)
                for (Register& total : row) total = 0.;
            for (std::size_t i = 0; i < n; i += Register::size) {
                Register weighted[tall];
                for (std::size_t a = 0; a < tall; ++a)
                    weighted[a] = Register::load_unaligned(weights + i) *
                                  Register::load_unaligned(column(top + a) + i);
                for (std::size_t b = 0; b < wide; ++b) {
                    const Register other = Register::load_unaligned(column(left + b) + i);
                    for (std::size_t a = 0; a < tall; ++a) totals[a][b] += weighted[a] * other;
                }
            }
            for (std::size_t a = 0; a < tall; ++a)
                for (std::size_t b = 0; b < wide; ++b)
                    if (const std::size_t j = top + a; j < columns.count && left + b <= j)
                        sums[j * (j + 1) / 2 + left + b] += reduce_add(totals[a][b]);
        }
}

inline FirstSums rescale(double* x, const double* weights, std::size_t n, double shift,
                         double factor) {
    Batch sum(0.), squares(0.);
    for (std::size_t i = 0; i < n; i += lanes) {
        const Batch value = (Batch::load_unaligned(x + i) - shift) * factor,
                    weighted = value * Batch::load_unaligned(weights + i);
        value.store_unaligned(x + i);
        sum += weighted;
        squares += weighted * value;
    }
    return {reduce_add(sum), reduce_add(squares)};
}

} // namespace expofit::EXPOFIT_ISA
