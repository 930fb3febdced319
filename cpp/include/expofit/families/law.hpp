// What the law of u supplies.
//
// Every family rests on a baseline G that is a law for u = slope * log((x - loc) / scale) -
// centring, with z = e^u. Its functions are templates over a double or a batch of them.
#pragma once

#include <concepts>

#include "expofit/math/logs.hpp"

namespace expofit {

// What the gamma law needs of its shape, worked out once for a pass.
struct FormConstants {
    double normaliser = 0, normaliser_da = 0, normaliser_daa = 0;
    double log_gamma1p = 0, digamma1p = 0, trigamma1p = 0; // set for a shape below 1 only
};

// `value` is the sharpness: the shape parameter or its reciprocal, whichever narrows the law.
struct Shape {
    double value = 1, log_value = 0;
    double slope = 1, centring = 0;
    FormConstants form{};
};

// A function with its derivatives in u and in a, the logarithm of a parameter that changes the law
// of u itself: a power, or the gamma's shape.
template <class V> struct Slopes {
    V value, du, duu, da, dua, daa;

    Slopes() = default;
    EXPOFIT_INLINE Slopes(V f, V u, V uu, V a = V(0.), V ua = V(0.), V aa = V(0.))
        : value(f), du(u), duu(uu), da(a), dua(ua), daa(aa) {}
};

template <class V> struct Tails {
    V cdf, sf, log_cdf, log_sf;
    V reversed_hazard, hazard; // the density of u over cdf and over sf
    V log_cdf_da = V(0.), log_cdf_daa = V(0.), log_sf_da = V(0.), log_sf_daa = V(0.);
};

// The log density of u, and the tails. Their derivatives in u follow from the two.
template <class L>
concept BaselineLaw = requires(double u, const Shape& shape) {
    { L::density(u, u, shape) } -> std::same_as<Slopes<double>>;
    { L::tails(u, u, shape) } -> std::same_as<Tails<double>>;
};

// The u at which log G and log(1 - G) have these values. Only a limit law may lack it.
template <class L>
concept Invertible =
    requires(double log_tail, const Shape& shape) { L::inverse(log_tail, log_tail, shape); };

// Near 0 the density of u goes as z ^ origin_order; density_over_power is the logarithm of the
// rest. Without these it falls faster than any power.
template <class L>
concept PowerLawAtZero = requires(double u, const Shape& shape) {
    L::origin_order(shape);
    L::density_over_power(u, u, shape);
};

// Far out the hazard of u is tail_rate * z. Without it the tail is heavier than any exponential.
template <class L>
concept ExponentialTail = requires(const Shape& shape) { L::tail_rate(shape); };

// The law itself depends on the shape, and needs constants of it.
template <class L>
concept HasForm = requires(double shape) { L::constants(shape); };

// A quicker or more exact log(1 - G) than the tails give.
template <class L>
concept HasLogSurvival = requires(double u, const Shape& shape) { L::log_sf(u, u, shape); };

// An outlier may lie so far out that z overflows. Under an exponential tail G is 1 long before.
inline constexpr double farthest_u = 300;

template <class L, class V> EXPOFIT_INLINE V within_reach(V u) {
    if constexpr (ExponentialTail<L>) return at_most(u, farthest_u);
    else return u;
}

// log G, or with `Upper` log(1 - G).
template <class L, bool Upper, class V>
EXPOFIT_INLINE Slopes<V> log_tail(const Slopes<V>& g, const Tails<V>& t) {
    const V du = Upper ? -t.hazard : t.reversed_hazard;
    Slopes<V> tail{Upper ? t.log_sf : t.log_cdf, du, du * (g.du - du)};
    if constexpr (HasForm<L>) {
        tail.da = Upper ? t.log_sf_da : t.log_cdf_da;
        tail.dua = du * (g.da - tail.da);
        tail.daa = Upper ? t.log_sf_daa : t.log_cdf_daa;
    }
    return tail;
}

} // namespace expofit
