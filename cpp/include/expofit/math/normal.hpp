// The tail of the normal distribution, scaled so that it never underflows. xsimd has erfc alone.
#pragma once

#include "expofit/math/logs.hpp"

namespace expofit {

inline constexpr double log_root_two_pi = 0.9189385332046728;

// Mills's ratio, the tail over the density, at a distance d >= 0 from the mean. Times d + 5 it is
// within 5e-17 of a polynomial in (d - 5) / (d + 5), which tools/mills_ratio.py prints.
template <class V> EXPOFIT_INLINE V mills_ratio(V d) {
    constexpr double pivot = 5;
    constexpr double c[] = {
        1.9280810471531575,      -1.66786659518896,       1.2415470615738775,
        -0.7859110755465564,     0.4136447157321585,      -0.17325473408686237,
        0.05212550242204108,     -0.007503282824110726,   -0.001999962068763271,
        0.0013658591836822514,   -0.00014883252059344195, -0.00012473575030704642,
        4.1812674011026156e-05,  9.975019887056722e-06,   -6.940506858753588e-06,
        -8.364769829555506e-07,  1.0865133209531299e-06,  9.714014063729512e-08,
        -1.6895078588786814e-07, -1.7716963082651302e-08, 2.3233082810126316e-08,
        3.314020668482012e-09,   -1.9658975117262993e-09, -3.5573872689803867e-10};
    const V reciprocal = 1. / (d + pivot), t = 1. - 2 * pivot * reciprocal, t2 = t * t;
    V even(c[22]), odd(c[23]);
    for (int k = 20; k >= 0; k -= 2) {
        even = even * t2 + c[k];
        odd = odd * t2 + c[k + 1];
    }
    return (even + odd * t) * reciprocal;
}

} // namespace expofit
