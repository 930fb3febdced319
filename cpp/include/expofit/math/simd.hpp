// The batch type of the instruction set being compiled, and the one function xsimd lacks: e^-z and
// 1 - e^-z from a single range reduction, which halves the cost of every likelihood pass.
#pragma once

#include <cstddef>
#include <cstdint>
#include <numbers>
#include <xsimd/xsimd.hpp>

#include "expofit/math/lanes.hpp"

namespace expofit {

// e^x = two_power * (1 + excess), for x in [-708, 709.4].
template <class V> struct ReducedExp {
    V two_power, excess;
};

template <class V> EXPOFIT_INLINE ReducedExp<V> reduce_exp(V x) {
    // Adding 1.5 * 2^52 rounds to an integer and leaves it, with the exponent bias, in the low bits.
    constexpr double rounder = 0x1.8p52 + 1023;
    constexpr double ln2_high = 0x1.62e42feep-1, ln2_low = 0x1.a39ef35793c76p-33;
    const V biased = x * std::numbers::log2e + rounder;
    const V turns = biased - rounder;
    const V r = (x - turns * ln2_high) - turns * ln2_low;
    const V r2 = r * r, r4 = r2 * r2;
    // Taylor to r^13, in three independent parts to shorten the dependency chain.
    const V low = (r * (1. / 6) + 0.5) + r2 * (r * (1. / 120) + 1. / 24);
    const V middle = (r * (1. / 5040) + 1. / 720) + r2 * (r * (1. / 362880) + 1. / 40320);
    const V high =
        (r * (1. / 39916800) + 1. / 3628800) + r2 * (r * (1. / 6227020800) + 1. / 479001600);
    return {xsimd::bitwise_cast<double>(xsimd::bitwise_cast<std::uint64_t>(biased) << 52),
            r + r2 * (low + r4 * (middle + r4 * high))};
}

template <class V> EXPOFIT_INLINE V exp_of(V x) {
    const auto [two_power, excess] = reduce_exp(x);
    const V inside = two_power + two_power * excess;
    return select(x < -708., V(0.), select(x > 709.4, V(inf), inside));
}

template <class V> EXPOFIT_INLINE Decay<V> decay(V z) {
    const auto [two_power, excess] = reduce_exp(-z);
    const auto gone = z > 708.;
    return {select(gone, V(0.), two_power + two_power * excess),
            select(gone, V(1.), (1. - two_power) - two_power * excess)};
}

namespace EXPOFIT_ISA {

using Batch = xsimd::batch<double, EXPOFIT_ARCH>;
inline constexpr std::size_t lanes = Batch::size;

// Loads up to `lanes` values, repeating the last so that spare lanes stay finite.
EXPOFIT_INLINE Batch load_partial(const double* values, std::size_t count) {
    if (count >= lanes) return Batch::load_unaligned(values);
    double padded[lanes];
    for (std::size_t i = 0; i < lanes; ++i) padded[i] = values[i < count ? i : count - 1];
    return Batch::load_unaligned(padded);
}

EXPOFIT_INLINE void store_partial(Batch batch, double* values, std::size_t count) {
    if (count >= lanes) return batch.store_unaligned(values);
    double padded[lanes];
    batch.store_unaligned(padded);
    for (std::size_t i = 0; i < count; ++i) values[i] = padded[i];
}

// 1 in the first `count` lanes, 0 in the others.
EXPOFIT_INLINE Batch leading_ones(std::size_t count) {
    static constexpr double steps[16] = {1, 1, 1, 1, 1, 1, 1, 1, 0, 0, 0, 0, 0, 0, 0, 0};
    return Batch::load_unaligned(steps + 8 - (count < lanes ? count : lanes));
}

} // namespace EXPOFIT_ISA
} // namespace expofit
