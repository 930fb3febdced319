// A function's value, gradient and Hessian in N variables, where N may be known only at run time.
#pragma once

#include <array>
#include <cstdint>
#include <numeric>
#include <optional>
#include <type_traits>

#include "expofit/math/jet.hpp"
#include "expofit/math/small_vector.hpp"

namespace expofit {

inline constexpr int any_size = 0;

template <class T, int N>
using Vector = std::conditional_t<N == any_size, SmallVector<T>, std::array<T, N>>;

using Numbers = Vector<double, any_size>;

// Which variables take part.
template <int N> using MaskOf = Vector<std::uint8_t, N>;

// Laid out as a Jet is.
struct SizedJet {
    double value = inf;
    Numbers gradient, hessian;
};

template <int N> struct ExpansionType {
    using type = Jet<double, N>;
};
template <> struct ExpansionType<any_size> {
    using type = SizedJet;
};
template <int N> using Expansion = typename ExpansionType<N>::type;

// Solves (H + shift * |diag H|) x = rhs over the masked variables, if that is positive definite.
// The other entries of x are 0.
template <int N>
std::optional<Vector<double, N>> solve_definite(const Expansion<N>& f, const MaskOf<N>& mask,
                                                Vector<double, N> rhs, double shift = 0,
                                                double* log_determinant = nullptr) {
    constexpr double rounding =
        1e-14; // a pivot this far below its diagonal entry has no digits left
    constexpr double tiniest = 1e-300; // so that a shift lifts a zero too
    const int n = static_cast<int>(rhs.size());
    Expansion<N> factors = f; // L D L^T overwrites the Hessian, and 1 / D the gradient
    double *lower = &factors.hessian[0], *inverse = &factors.gradient[0], *x = &rhs[0];
    double* row = lower;
    for (int i = 0; i < n; row += ++i) {
        if (!mask[i]) {
            x[i] = inverse[i] = 0;
            std::fill_n(row, i + 1, 0);
            continue;
        }
        // The row holds L D until it is finished.
        const double* above = lower;
        for (int j = 0; j < i; above += ++j) {
            double entry = mask[j] ? row[j] : 0;
            for (int k = 0; k < j; ++k) entry -= row[k] * above[k];
            row[j] = entry;
        }
        const double diagonal = row[i];
        double pivot = diagonal + shift * (std::abs(diagonal) + tiniest);
        for (int j = 0; j < i; ++j) {
            const double factor = row[j] * inverse[j];
            pivot -= factor * row[j];
            x[i] -= factor * x[j];
            row[j] = factor;
        }
        if (!(pivot > rounding * std::abs(diagonal))) return std::nullopt;
        inverse[i] = 1 / pivot;
        if (log_determinant) *log_determinant += std::log(pivot);
    }
    for (int i = 0; i < n; ++i) x[i] *= inverse[i];
    for (int i = n - 1; i > 0; --i) {
        row -= i + 1;
        for (int j = 0; j < i; ++j) x[j] -= row[j] * x[i];
    }
    return rhs;
}

template <int N> SizedJet sized(const Jet<double, N>& f, int variables = N) {
    return {f.value,
            {f.gradient, f.gradient + variables},
            {f.hessian, f.hessian + packed(variables, 0)}};
}

// The part in the variables of one distribution, which come first.
template <class F> Derivatives leading_part(const F& f) {
    Derivatives part = Derivatives::constant(f.value);
    std::copy_n(std::begin(f.gradient), max_variables, part.gradient);
    std::copy_n(std::begin(f.hessian), Derivatives::pairs, part.hessian);
    return part;
}

inline void set_leading(SizedJet& f, const Derivatives& part) {
    f.value = part.value;
    std::ranges::copy(part.gradient, f.gradient.begin());
    std::ranges::copy(part.hessian, f.hessian.begin());
}

inline double dot(const Numbers& a, const Numbers& b) {
    return std::inner_product(a.begin(), a.end(), b.begin(), 0.);
}

// Of the Hessian.
inline double quadratic_form(const SizedJet& f, const Numbers& x) {
    double total = 0;
    for (std::size_t i = 0, pair = 0; i < x.size(); ++i)
        for (std::size_t j = 0; j <= i; ++j, ++pair)
            total += (i == j ? 1 : 2) * f.hessian[pair] * x[i] * x[j];
    return total;
}

// total += f(inner), given f and its first two derivatives at inner.value.
inline void add_chained(SizedJet& total, const SizedJet& inner, double f, double first,
                        double second) {
    total.value += f;
    for (std::size_t i = 0, pair = 0; i < inner.gradient.size(); ++i) {
        total.gradient[i] += first * inner.gradient[i];
        for (std::size_t j = 0; j <= i; ++j, ++pair)
            total.hessian[pair] +=
                first * inner.hessian[pair] + second * inner.gradient[i] * inner.gradient[j];
    }
}

template <class F> bool is_finite(const F& f) {
    double sum = f.value;
    for (const double entry : f.gradient) sum += entry;
    for (const double entry : f.hessian) sum += entry;
    return std::isfinite(sum);
}

} // namespace expofit
