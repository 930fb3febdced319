// A value with its gradient and Hessian in N variables: the chain rule, written once.
#pragma once

#include "expofit/math/lanes.hpp"

namespace expofit {

// Position of (i, j) in a packed symmetric matrix. A smaller matrix is a prefix of a larger one.
EXPOFIT_INLINE constexpr int packed(int i, int j) {
    return i >= j ? i * (i + 1) / 2 + j : j * (j + 1) / 2 + i;
}

template <class V, int N> struct Jet {
    static constexpr int variables = N, pairs = N * (N + 1) / 2;
    V value;
    V gradient[N];
    V hessian[pairs];

    static EXPOFIT_INLINE Jet constant(V value) {
        Jet jet;
        jet.value = value;
        for (V& entry : jet.gradient) entry = V(0.);
        for (V& entry : jet.hessian) entry = V(0.);
        return jet;
    }

    static EXPOFIT_INLINE Jet variable(V value, int slot) {
        Jet jet = constant(value);
        // A store at a variable index would stall the next copy of the jet.
        for (int i = 0; i < N; ++i) jet.gradient[i] = V(i == slot ? 1. : 0.);
        return jet;
    }

    // *this += weight * other
    EXPOFIT_INLINE void add(const Jet& other, V weight) {
        value += weight * other.value;
        for (int i = 0; i < N; ++i) gradient[i] += weight * other.gradient[i];
        for (int i = 0; i < pairs; ++i) hessian[i] += weight * other.hessian[i];
    }

    // The Hessian's share of a mixed second derivative between `inner` and the variable `slot`.
    EXPOFIT_INLINE void add_mixed(const Jet& inner, int slot, V mixed) {
        for (int i = 0; i < N; ++i)
            hessian[packed(i, slot)] += (i == slot ? mixed + mixed : mixed) * inner.gradient[i];
    }
};

// The most that any family has parameters.
inline constexpr int max_variables = 3;
using Derivatives = Jet<double, max_variables>;

// f(inner), given f and its first two derivatives at inner.value.
template <class V, int N>
EXPOFIT_INLINE Jet<V, N> chain(const Jet<V, N>& inner, V f, V first, V second) {
    Jet<V, N> outer;
    outer.value = f;
    for (int i = 0; i < N; ++i) {
        outer.gradient[i] = first * inner.gradient[i];
        const V bent = second * inner.gradient[i];
        for (int j = 0; j <= i; ++j)
            outer.hessian[packed(i, j)] =
                first * inner.hessian[packed(i, j)] + bent * inner.gradient[j];
    }
    return outer;
}

template <class V, int N> EXPOFIT_INLINE Jet<V, N> operator+(Jet<V, N> a, const Jet<V, N>& b) {
    a.add(b, V(1.));
    return a;
}

template <class V, int N> EXPOFIT_INLINE Jet<V, N> operator-(Jet<V, N> a, const Jet<V, N>& b) {
    a.add(b, V(-1.));
    return a;
}

template <class V, int N> EXPOFIT_INLINE Jet<V, N> operator*(Jet<V, N> a, double factor) {
    a.value *= factor;
    for (V& entry : a.gradient) entry *= factor;
    for (V& entry : a.hessian) entry *= factor;
    return a;
}

template <class V, int N>
EXPOFIT_INLINE Jet<V, N> operator*(const Jet<V, N>& a, const Jet<V, N>& b) {
    Jet<V, N> product;
    product.value = a.value * b.value;
    for (int i = 0; i < N; ++i) {
        product.gradient[i] = a.value * b.gradient[i] + b.value * a.gradient[i];
        for (int j = 0; j <= i; ++j)
            product.hessian[packed(i, j)] =
                a.value * b.hessian[packed(i, j)] + b.value * a.hessian[packed(i, j)] +
                a.gradient[i] * b.gradient[j] + a.gradient[j] * b.gradient[i];
    }
    return product;
}

template <class V, int N> EXPOFIT_INLINE Jet<V, N> exp_jet(const Jet<V, N>& x) {
    const V e = exp_of(x.value);
    return chain(x, e, e, e);
}

template <class V, int N> EXPOFIT_INLINE Jet<V, N> log_jet(const Jet<V, N>& x) {
    const V reciprocal = 1. / x.value;
    return chain(x, log_of(x.value), reciprocal, -reciprocal * reciprocal);
}

// The jet where `keep` holds, a constant elsewhere.
template <class V, int N, class Mask>
EXPOFIT_INLINE Jet<V, N> masked(Mask keep, Jet<V, N> jet, double otherwise) {
    jet.value = select(keep, jet.value, V(otherwise));
    for (V& entry : jet.gradient) entry = select(keep, entry, V(0.));
    for (V& entry : jet.hessian) entry = select(keep, entry, V(0.));
    return jet;
}

// outer(inner[0], inner[1], ...) as a function of the inner jets' variables.
template <int M, int N>
EXPOFIT_INLINE Jet<double, N> compose(const Jet<double, M>& outer,
                                      const Jet<double, N> (&inner)[M]) {
    auto result = Jet<double, N>::constant(0);
    for (int a = 0; a < M; ++a) {
        result.add(inner[a], outer.gradient[a]);
        double mixed[N] = {};
        for (int b = 0; b < M; ++b)
            for (int j = 0; j < N; ++j)
                mixed[j] += outer.hessian[packed(a, b)] * inner[b].gradient[j];
        for (int i = 0; i < N; ++i)
            for (int j = 0; j <= i; ++j)
                result.hessian[packed(i, j)] += inner[a].gradient[i] * mixed[j];
    }
    result.value = outer.value;
    return result;
}

// The derivatives left once the variable `slot` is kept at its optimum (a Schur complement).
template <int N> Jet<double, N> profile_out(const Jet<double, N>& full, int slot) {
    auto reduced = Jet<double, N>::constant(full.value);
    for (int i = 0; i < N; ++i) {
        if (i == slot) continue;
        const double response = full.hessian[packed(i, slot)] / full.hessian[packed(slot, slot)];
        reduced.gradient[i] = full.gradient[i] - response * full.gradient[slot];
        for (int j = 0; j <= i; ++j)
            if (j != slot)
                reduced.hessian[packed(i, j)] =
                    full.hessian[packed(i, j)] - response * full.hessian[packed(j, slot)];
    }
    return reduced;
}

} // namespace expofit
