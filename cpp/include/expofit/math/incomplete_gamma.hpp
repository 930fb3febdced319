// The logarithm of a tail of the gamma distribution with its first two derivatives in log shape, at
// a fixed ratio z of the variate to its mean. Boost.Math has neither the logarithm, which far tails
// need, nor the derivatives, nor a vector form.
#pragma once

#include "expofit/families/law.hpp"
#include "expofit/math/jet.hpp"

namespace expofit {

template <class V> struct GammaTail {
    Jet<V, 1> log_tail;
    V density_over_tail;
};

// tail = density * factor
template <class V>
EXPOFIT_INLINE GammaTail<V> tail_from_factor(const Slopes<V>& density, const Jet<V, 1>& factor) {
    return {Jet<V, 1>{density.value, {density.da}, {density.daa}} + log_jet(factor),
            1. / factor.value};
}

// The lower tail over the density: the sum of (a z)^k / (a (a + 1) ... (a + k)).
template <class V> Jet<V, 1> gamma_series_sum(V z, double a) {
    constexpr int most_terms = 1000, between_checks = 4;
    constexpr double spent = 1e-17;
    V term(1 / a);
    Jet<V, 1> sum{term, {-term}, {term}};
    double first = -1, second = 0;
    for (int k = 1; k < most_terms && any(term > spent * sum.value);)
        for (const int end = k + between_checks; k < end; ++k) {
            const double reciprocal = 1 / (a + k);
            term *= z * (a * reciprocal);
            first += k * reciprocal;
            second -= k * a * reciprocal * reciprocal;
            sum.add({V(1.), {V(first)}, {V(first * first + second)}}, term);
        }
    return sum;
}

// Lower tail for a z < a + 1.
template <class V> GammaTail<V> gamma_series(V z, const Slopes<V>& density, double a) {
    return tail_from_factor(density, gamma_series_sum(z, a));
}

// The same for a < 1, where the tail is near 1 and its logarithm must keep its precision:
// (a z)^a / Gamma(a + 1) * (1 + sum of a / (a + k) * (-a z)^k / k!).
template <class V>
GammaTail<V> gamma_alternating_series(V u, V z, const Slopes<V>& density, const Shape& shape) {
    const double a = shape.value;
    V term(1.);
    auto sum = Jet<V, 1>::constant(V(0.));
    for (int k = 1; k < 40 && any(abs(term) > 1e-18); ++k) {
        const double share = a / (a + k), first = k + k / (a + k);
        term *= z * (-a / k);
        sum.add({V(1.), {V(first)}, {V(first * first - k * share / (a + k))}}, term * share);
    }
    const V reciprocal = 1. / (1. + sum.value);
    const V lead = a * (u + shape.log_value), lead_da = lead + a * (1 - shape.form.digamma1p);
    const Jet<V, 1> log_tail = Jet<V, 1>{lead - shape.form.log_gamma1p,
                                         {lead_da},
                                         {lead_da + a * (1 - a * shape.form.trigamma1p)}} +
                               chain(sum, log_with_excess(1. + sum.value, sum.value), reciprocal,
                                     -reciprocal * reciprocal);
    return {log_tail, exp_of(density.value - log_tail.value)};
}

// Upper tail for a z >= a + 1: Legendre's continued fraction, from a fixed depth upwards.
template <class V> GammaTail<V> gamma_fraction(V z, const Slopes<V>& density, double a) {
    const double nearest = a * reduce_min(z);
    const int depth = 12 + static_cast<int>(120 / (nearest > 1 ? nearest : 1) + 3.5 * std::sqrt(a));
    const V excess = a * (at_most(z, 1e300) - 1.);
    Jet<V, 1> level{excess + (2. * depth + 1), {excess}, {excess}};
    for (int k = depth;; --k) {
        const V r = 1. / level.value, ratio = level.gradient[0] * r;
        const Jet<V, 1> reciprocal{
            r, {-ratio * r}, {(2. * ratio * ratio - level.hessian[0] * r) * r}};
        if (k == 0)
            return {Jet<V, 1>{density.value, {density.da}, {density.daa}} - log_jet(level),
                    level.value};
        level = Jet<V, 1>{excess + (2. * k - 1), {excess}, {excess}} +
                Jet<V, 1>{V(k * (a - k)), {V(k * a)}, {V(k * a)}} * reciprocal;
    }
}

// The smaller tail for large a, where both expansions need O(sqrt a) terms: the density integrated
// outwards from u by a double-exponential rule.
template <class V> GammaTail<V> gamma_quadrature(V u, V z, const Slopes<V>& density, double a) {
    constexpr double step = 0.125;
    z = at_most(z, 1e150);
    const V excess = u + exp_remainder(at_most(u, 345.), z);
    const V reach = 1. / (a * abs(excess) + sqrt(a * z));
    const V direction = select(u < 0., -reach, reach);
    auto sum = Jet<V, 1>::constant(V(0.));
    for (int k = -30; k <= 32; ++k) {
        const double squeeze = std::exp(-k * step), node = std::exp(k * step - squeeze);
        const V s = direction * node;
        const V fall = -a * (excess * s + z * exp_remainder(s, exp_of(s)));
        sum.add({V(1.), {fall}, {fall + fall * fall}},
                exp_of(fall) * reach * (node * (1 + squeeze) * step));
    }
    return tail_from_factor(density, sum);
}

} // namespace expofit
