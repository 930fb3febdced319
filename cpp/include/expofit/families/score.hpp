// The Gumbel score log(-log F), in which every objective is written.
//
// Raising G to a power only adds log(power) to it, it is finite far into both tails, and F, 1 - F
// and the probability of an interval all follow from it without cancellation.
#pragma once

#include "expofit/families/exponential.hpp"
#include "expofit/math/jet.hpp"

namespace expofit {

template <class Baseline, class V>
EXPOFIT_INLINE Slopes<V> baseline_score(V u, const Shape& shape) {
    const V z = exp_of(u);
    const Slopes<V> g = Baseline::density(u, z, shape);
    const Tails<V> t = Baseline::tails(u, z, shape);
    const auto remote = t.sf < negligible; // there -log G = 1 - G
    const V reciprocal = 1. / t.log_cdf;
    const V du = select(remote, -t.hazard, t.reversed_hazard * reciprocal);
    Slopes<V> score{select(remote, t.log_sf, log_of(-t.log_cdf)), du,
                    du * (g.du - t.reversed_hazard - du)};
    if constexpr (Baseline::role == ShapeRole::form) {
        score.da = select(remote, t.log_sf_da, t.log_cdf_da * reciprocal);
        score.daa = select(remote, t.log_sf_daa, t.log_cdf_daa * reciprocal - score.da * score.da);
        score.dua = du * (g.da - t.log_cdf_da - score.da);
    }
    return score;
}

// log G, or with `Upper` log(1 - G), for objectives that can skip the score's extra logarithm.
template <class Baseline, bool Upper, class V>
EXPOFIT_INLINE Slopes<V> baseline_log_tail(V u, const Shape& shape) {
    const V z = exp_of(u);
    const Slopes<V> g = Baseline::density(u, z, shape);
    const Tails<V> t = Baseline::tails(u, z, shape);
    const V du = Upper ? -t.hazard : t.reversed_hazard, da = Upper ? t.log_sf_da : t.log_cdf_da;
    return {Upper ? t.log_sf : t.log_cdf,        du, du * (g.du - du), da, du * (g.da - da),
            Upper ? t.log_sf_daa : t.log_cdf_daa};
}

// The u at which the baseline has this score.
template <class Baseline, class V> EXPOFIT_INLINE V baseline_quantile(V score, const Shape& shape) {
    const V minus_log_cdf = exp_of(score);
    return Baseline::inverse(-minus_log_cdf, log1mexp(minus_log_cdf, score), shape);
}

// The derivatives of that quantile, with `du` and `duu` now taken in the score.
template <class V> EXPOFIT_INLINE Slopes<V> invert_score(V u, const Slopes<V>& h) {
    const V du = 1. / h.du, da = -h.da * du;
    return {u,
            du,
            -h.duu * du * du * du,
            da,
            -(h.duu * da + h.dua) * du * du,
            -(h.daa + da * (2. * h.dua + h.duu * da)) * du};
}

// f(u, a) as a jet, where a = log shape is variable 0 if the baseline depends on it.
template <class Baseline, class V, int N>
EXPOFIT_INLINE Jet<V, N> chain_slopes(const Jet<V, N>& u, const Slopes<V>& f) {
    Jet<V, N> result = chain(u, f.value, f.du, f.duu);
    if constexpr (Baseline::role == ShapeRole::form) {
        result.gradient[0] += f.da;
        result.hessian[0] += f.daa;
        result.add_mixed(u, 0, f.dua);
    }
    return result;
}

// log(1 - F) from the score.
template <class V, int N> EXPOFIT_INLINE Jet<V, N> log_sf_of_score(const Jet<V, N>& score) {
    const V z = at_most(exp_of(score.value), 1e3);
    const Tails<V> t = Exponential::tails(score.value, z, Shape{});
    return chain(score, t.log_cdf, t.reversed_hazard,
                 t.reversed_hazard * (1. - z - t.reversed_hazard));
}

} // namespace expofit
