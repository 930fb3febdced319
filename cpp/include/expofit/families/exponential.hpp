#pragma once

#include "expofit/families/kinds.hpp"
#include "expofit/math/special.hpp"

namespace expofit {

// G = 1 - e^-z.
struct ExponentialLaw {
    static EXPOFIT_INLINE double origin_order(const Shape&) { return 1; }
    static EXPOFIT_INLINE double tail_rate(const Shape&) { return 1; }
    template <class V> static EXPOFIT_INLINE V density_over_power(V, V z, const Shape&) {
        return -z;
    }
    template <class V> static EXPOFIT_INLINE Slopes<V> log_sf(V, V z, const Shape&) {
        return {-z, -z, -z};
    }

    template <class V> static EXPOFIT_INLINE Slopes<V> density(V u, V z, const Shape&) {
        return {u - z, 1. - z, -z};
    }

    template <class V> static EXPOFIT_INLINE Tails<V> tails(V u, V z, const Shape&) {
        const auto [sf, cdf] = decay(z);
        const auto tiny = z < negligible;
        const V log_cdf = select(tiny, u, log_with_excess(cdf, -sf));
        return {cdf, sf, log_cdf, -z, select(tiny, V(1.), at_most(z, 1e300) * sf / cdf), z};
    }

    template <class V> static EXPOFIT_INLINE V inverse(V log_cdf, V log_sf, const Shape&) {
        return select(log_cdf < log_negligible, log_cdf, log_of(-log_sf));
    }
};

struct Exponential : ScaleFamily<ExponentialLaw> {
    static constexpr const char* name = "exponential";
    static constexpr TunedFit* tuned_fit = exponential_fit;

    static double log_moment(double, double order) { return log_gamma1p(order); }
    static double log_mgf(double, double t) { return -std::log1p(-t); }
    static double log_residual_life(double, double) { return 0; }
    static std::optional<Moments> moments(double, double, int) { return Moments{0, 1, 2, 6}; }
    static std::optional<Moments> l_moments(double, double, int) {
        return Moments{0, 1. / 2, 1. / 3, 1. / 6};
    }
};

} // namespace expofit
