// The batch type of the instruction set being compiled, and two fused functions that xsimd lacks:
// e^-z with 1 - e^-z from one range reduction, and a logarithm that also knows x - 1.
#pragma once

#include <cstddef>
#include <cstdint>
#include <numbers>
#include <type_traits>
#include <xsimd/xsimd.hpp>

#include "expofit/math/pair.hpp"

namespace expofit {

// e^x = two_power * (1 + excess), for x in [-708, 709.4].
template <class V> struct ReducedExp {
    V two_power, excess;
};

template <class V> EXPOFIT_INLINE ReducedExp<V> reduce_exp(V x) {
    // Adding 1.5 * 2^52 rounds to an integer and leaves it, with the exponent bias, in the low
    // bits.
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

// Zero, subnormals, infinity and NaN are xsimd's.
template <class V> EXPOFIT_PURE V mend_logarithm(V x, V ordinary) {
    return select(x > 1e-307 && x < inf, ordinary, xsimd::log(x));
}

// x = 2^k (1 + f) with 1 + f near 1, and log(1 + f) = 2 atanh(f / (2 + f)) by its series.
template <bool Informed, class V> EXPOFIT_INLINE V logarithm(V x, V excess) {
    constexpr std::uint64_t root_half = 0x3fe6a09e667f3bcd, one = 0x3ff0000000000000;
    constexpr std::uint64_t mantissa = 0x000fffffffffffff, two_to_52 = 0x4330000000000000;
    const auto bits = xsimd::bitwise_cast<std::uint64_t>(x) + (one - root_half);
    const V k = xsimd::bitwise_cast<double>((bits >> 52) | two_to_52) - (0x1p52 + 1023);
    V f = xsimd::bitwise_cast<double>((bits & mantissa) + root_half) - 1.;
    if constexpr (Informed) f = select(k == 0., excess, f);
    const V s = f / (2. + f), s2 = s * s, s4 = s2 * s2, s8 = s4 * s4;
    const V low = (s2 * (2. / 5) + 2. / 3) + s4 * (s2 * (2. / 9) + 2. / 7);
    const V high = (s2 * (2. / 13) + 2. / 11) + s4 * (s2 * (2. / 17) + 2. / 15);
    const V series = s2 * (low + s8 * (high + s8 * (2. / 19)));
    const V result = k * std::numbers::ln2 + (f - s * (f - series));
    if (all(x > 1e-307 && x < inf)) [[likely]]
        return result;
    return mend_logarithm(x, result);
}

template <class V> EXPOFIT_INLINE V log_of(V x) { return logarithm<false>(x, x); }
template <class V> EXPOFIT_INLINE V log_with_excess(V x, V excess) {
    return logarithm<true>(x, excess);
}

namespace EXPOFIT_ISA {

using Register = xsimd::batch<double, EXPOFIT_ARCH>;
using Batch = std::conditional_t<(Register::size < 8), Pair<Register>, Register>;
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
