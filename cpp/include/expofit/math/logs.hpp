// Logarithms and exponentials in the forms that do not cancel.
#pragma once

#include "expofit/math/lanes.hpp"

namespace expofit {

// Below e^-40, 1 + x rounds to 1, so first-order expansions are exact.
inline constexpr double log_negligible = -40;
inline constexpr double negligible = 4.248354255291589e-18;

template <class V> EXPOFIT_INLINE V at_least(V x, double floor) {
    return select(x < floor, V(floor), x);
}
template <class V> EXPOFIT_INLINE V at_most(V x, double ceiling) {
    return select(x > ceiling, V(ceiling), x);
}

// log(1 - e^-z), given also log z, which is the answer once z underflows.
template <class V> EXPOFIT_INLINE V log1mexp(V z, V log_z) {
    const auto [remaining, lost] = decay(z);
    return select(log_z < log_negligible, log_z, log_with_excess(lost, -remaining));
}

// log(1 - e^-z).
template <class V> EXPOFIT_INLINE V log1mexp(V z) {
    const auto [remaining, lost] = decay(z);
    return log_with_excess(lost, -remaining);
}

// (e^x - 1 - x) / x^2 for |x| <= 0.5, by its Taylor series.
template <class V> EXPOFIT_INLINE V exp_remainder_ratio(V x) {
    constexpr double c[] = {
        1. / 2,         1. / 6,          1. / 24,          1. / 120,          1. / 720,
        1. / 5040,      1. / 40320,      1. / 362880,      1. / 3628800,      1. / 39916800,
        1. / 479001600, 1. / 6227020800, 1. / 87178291200, 1. / 1307674368000};
    const V x2 = x * x;
    V even(c[12]), odd(c[13]);
    for (int k = 10; k >= 0; k -= 2) {
        even = even * x2 + c[k];
        odd = odd * x2 + c[k + 1];
    }
    return even + odd * x;
}

// e^x - 1 - x, given e^x.
template <class V> EXPOFIT_INLINE V exp_remainder(V x, V exp_x) {
    return select(abs(x) < 0.5, x * x * exp_remainder_ratio(x), exp_x - 1. - x);
}

} // namespace expofit
