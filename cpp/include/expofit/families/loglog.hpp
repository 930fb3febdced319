// The loglog of a time, log(-log F), in which charts and quadrature are written.
//
// Raising G to a power only adds log(power) to it, it is finite far into both tails, and F, 1 - F
// and the probability of an interval all follow from it without cancellation.
#pragma once

#include "expofit/families/law.hpp"

namespace expofit {

// f(inner + h), where h has the derivatives of `inner` times `factor`. Scaling them first keeps
// their squares within the doubles.
template <class V>
EXPOFIT_INLINE Slopes<V> chain_scaled(const Slopes<V>& inner, V factor, V f, V first, V second) {
    const V du = inner.du * factor, da = inner.da * factor, bent = second * du;
    return {f,
            first * du,
            first * (inner.duu * factor) + bent * du,
            first * da,
            first * (inner.dua * factor) + bent * da,
            first * (inner.daa * factor) + second * da * da};
}

template <class V, class Mask>
EXPOFIT_INLINE Slopes<V> select_slopes(Mask which, const Slopes<V>& yes, const Slopes<V>& no) {
    return {select(which, yes.value, no.value), select(which, yes.du, no.du),
            select(which, yes.duu, no.duu),     select(which, yes.da, no.da),
            select(which, yes.dua, no.dua),     select(which, yes.daa, no.daa)};
}

// Where 1 - G is not negligible. Beyond, -log G = 1 - G, and the loglog is log(1 - G).
template <class V> EXPOFIT_INLINE Slopes<V> loglog_of_log_cdf(const Slopes<V>& log_cdf) {
    return chain_scaled(log_cdf, 1. / log_cdf.value, log_of(-log_cdf.value), V(1.), V(-1.));
}

// The derivatives of the quantile u at which the loglog is h, with `du` and `duu` now in the
// loglog.
template <class V> EXPOFIT_INLINE Slopes<V> invert_loglog(V u, const Slopes<V>& h) {
    const V du = 1. / h.du, da = -h.da * du;
    return {u,
            du,
            -h.duu * du * du * du,
            da,
            -(h.duu * da + h.dua) * du * du,
            -(h.daa + da * (2. * h.dua + h.duu * da)) * du};
}

} // namespace expofit
