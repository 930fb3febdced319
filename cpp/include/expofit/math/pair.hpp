// Two xsimd batches worked as one. An exponential feeding a logarithm is a long chain of dependent
// instructions; interleaving two such chains keeps the CPU's pipelines full.
#pragma once

#include <cstddef>
#include <xsimd/xsimd.hpp>

#include "expofit/math/lanes.hpp"

namespace expofit {

template <class Half> struct PairMask {
    typename Half::batch_bool_type low, high;

    friend EXPOFIT_INLINE PairMask operator&&(PairMask a, PairMask b) {
        return {a.low & b.low, a.high & b.high};
    }
    friend EXPOFIT_INLINE PairMask operator||(PairMask a, PairMask b) {
        return {a.low | b.low, a.high | b.high};
    }
    friend EXPOFIT_INLINE PairMask operator!(PairMask a) { return {!a.low, !a.high}; }
    friend EXPOFIT_INLINE bool any(PairMask a) { return xsimd::any(a.low | a.high); }
    friend EXPOFIT_INLINE bool all(PairMask a) { return xsimd::all(a.low & a.high); }
};

template <class Half> struct Pair {
    using batch_bool_type = PairMask<Half>;
    static constexpr std::size_t size = 2 * Half::size;
    Half low, high;

    Pair() = default;
    EXPOFIT_INLINE Pair(double value)
        : low(value), high(value) {} // NOLINT(google-explicit-constructor)
    EXPOFIT_INLINE Pair(Half first, Half second) : low(first), high(second) {}

    static EXPOFIT_INLINE Pair load_unaligned(const double* values) {
        return {Half::load_unaligned(values), Half::load_unaligned(values + Half::size)};
    }
    EXPOFIT_INLINE void store_unaligned(double* values) const {
        low.store_unaligned(values);
        high.store_unaligned(values + Half::size);
    }

#define EXPOFIT_ARITHMETIC(op)                                                                     \
    friend EXPOFIT_INLINE Pair operator op(Pair a, Pair b) {                                       \
        return {a.low op b.low, a.high op b.high};                                                 \
    }                                                                                              \
    EXPOFIT_INLINE Pair& operator op## = (Pair other) { return *this = *this op other; }
#define EXPOFIT_COMPARISON(op)                                                                     \
    friend EXPOFIT_INLINE PairMask<Half> operator op(Pair a, Pair b) {                             \
        return {a.low op b.low, a.high op b.high};                                                 \
    }
#define EXPOFIT_FUNCTION(name)                                                                     \
    friend EXPOFIT_INLINE Pair name(Pair a) { return {name(a.low), name(a.high)}; }
    // clang-format off
    EXPOFIT_ARITHMETIC(+) EXPOFIT_ARITHMETIC(-) EXPOFIT_ARITHMETIC(*) EXPOFIT_ARITHMETIC(/)
    EXPOFIT_COMPARISON(<) EXPOFIT_COMPARISON(<=) EXPOFIT_COMPARISON(>) EXPOFIT_COMPARISON(>=)
    EXPOFIT_COMPARISON(==) EXPOFIT_COMPARISON(!=)
    EXPOFIT_FUNCTION(abs) EXPOFIT_FUNCTION(sqrt) EXPOFIT_FUNCTION(erfc)
    EXPOFIT_FUNCTION(exp_of) EXPOFIT_FUNCTION(log_of)
#undef EXPOFIT_ARITHMETIC
#undef EXPOFIT_COMPARISON
#undef EXPOFIT_FUNCTION

    friend EXPOFIT_INLINE Pair operator-(Pair a) { return {-a.low, -a.high}; }
    // clang-format on
    friend EXPOFIT_INLINE Pair min(Pair a, Pair b) {
        return {min(a.low, b.low), min(a.high, b.high)};
    }
    friend EXPOFIT_INLINE Pair max(Pair a, Pair b) {
        return {max(a.low, b.low), max(a.high, b.high)};
    }
    friend EXPOFIT_INLINE Pair fma(Pair a, Pair b, Pair c) {
        return {fma(a.low, b.low, c.low), fma(a.high, b.high, c.high)};
    }
    friend EXPOFIT_INLINE double reduce_add(Pair a) { return reduce_add(a.low + a.high); }
    friend EXPOFIT_INLINE double reduce_min(Pair a) { return reduce_min(min(a.low, a.high)); }
    friend EXPOFIT_INLINE double reduce_max(Pair a) { return reduce_max(max(a.low, a.high)); }

    friend EXPOFIT_INLINE Pair select(PairMask<Half> which, Pair yes, Pair no) {
        return {xsimd::select(which.low, yes.low, no.low),
                xsimd::select(which.high, yes.high, no.high)};
    }
    friend EXPOFIT_INLINE Pair log_with_excess(Pair x, Pair excess) {
        return {log_with_excess(x.low, excess.low), log_with_excess(x.high, excess.high)};
    }
    friend EXPOFIT_INLINE Decay<Pair> decay(Pair z) {
        const Decay<Half> first = decay(z.low), second = decay(z.high);
        return {{first.remaining, second.remaining}, {first.lost, second.lost}};
    }
};

} // namespace expofit
