// The tuned passes for a family with a power. Most take one logarithm for a block of rows.
#pragma once

#include "expofit/kernels/reductions.hpp"

namespace expofit::EXPOFIT_ISA {

// Sums log G as the logarithm of a running product. The product's complement runs beside it, so
// that factors within rounding of 1 still count.
class LogProduct {
  public:
    // `capacity` factors must not underflow.
    explicit LogProduct(int capacity) : capacity_(capacity) {}

    EXPOFIT_INLINE void multiply(Batch factor, Batch complement) {
        complement_ += product_ * complement;
        product_ *= factor;
        if (++count_ == capacity_) flush();
    }

    EXPOFIT_INLINE void add(Batch logs) { sum_ += logs; }

    EXPOFIT_INLINE double total() {
        if (count_ > 0) flush();
        return reduce_add(sum_);
    }

  private:
    EXPOFIT_INLINE void flush() {
        sum_ += log_with_excess(product_, -complement_);
        product_ = 1.;
        complement_ = 0.;
        count_ = 0;
    }

    Batch product_{1.}, complement_{0.}, sum_{0.};
    int capacity_, count_ = 0;
};

// z is floored at `negligible` in the product, and the rest added as order * log(z / floor).
template <class L> EXPOFIT_INLINE LogProduct floored_product() {
    return LogProduct(static_cast<int>(16 / L::origin_order(Shape{})));
}

template <class L> ScaleSums scale_sums_of(const double* x, std::size_t n, double rate) {
    const Shape shape;
    LogProduct log_cdf = floored_product<L>();
    Batch first(0.), second(0.), third(0.);
    for_each_batch(x, nullptr, n, [&](std::size_t, Batch values, Batch w) {
        Batch z = rate * values;
        if (const auto tiny = z < negligible; any(tiny)) [[unlikely]] {
            const Batch rest = rare_log(values) + (std::log(rate) - log_negligible);
            log_cdf.add(select(tiny, w * rest * L::origin_order(shape), Batch(0.)));
            z = at_least(z, negligible);
        }
        const Slopes<Batch> g = L::density(Batch(0.), z, shape);
        const Tails<Batch> t = L::tails(Batch(0.), z, shape);
        log_cdf.multiply(select(w > 0., t.cdf, Batch(1.)), w * t.sf);
        const Batch slope = w * t.reversed_hazard, bend = g.du - t.reversed_hazard;
        first += slope;
        second += slope * bend;
        third += slope * (bend * (bend - t.reversed_hazard) + g.duu);
    });
    return {{log_cdf.total(), reduce_add(first), reduce_add(second), reduce_add(third)}};
}

template <class L>
ScaleTerms scale_terms_of(const double* x, const double* weights, std::size_t n, double rate,
                          double power) {
    constexpr double least_tail = 1e-140; // its reciprocal is squared
    const Shape shape;
    auto total = Jet<Batch, 2>::constant(0.);
    for_each_batch(x, weights, n, [&](std::size_t, Batch values, Batch w) {
        // A tiny z would need its logarithm, for which NaN stands.
        const Batch z = rate * values;
        const Tails<Batch> t = L::tails(Batch(nan), z, shape);
        const Batch du = t.reversed_hazard, duu = du * (L::density(Batch(0.), z, shape).du - du);
        if (power == 0) return total.add({t.log_cdf, {du, 0.}, {duu, 0., 0.}}, w);
        const Batch log_cdf = power * t.log_cdf;
        const auto [cdf, sf] = decay(-log_cdf);
        const Batch reciprocal = select(sf > least_tail, 1. / sf, Batch(nan)),
                    odds = cdf * reciprocal;
        const Jet<Batch, 2> inner{
            log_cdf, {power * du, log_cdf}, {power * duu, power * du, log_cdf}};
        total.add(chain(inner, log_with_excess(sf, -cdf), -odds, -odds * reciprocal), w);
    });
    return {
        reduce_add(total.value),
        {reduce_add(total.gradient[0]), reduce_add(total.gradient[1])},
        {reduce_add(total.hessian[0]), reduce_add(total.hessian[1]), reduce_add(total.hessian[2])}};
}

// Sums the derivatives of f(position + v) in the position and in log slope, where v = slope * y.
template <bool Sloped> class SlopeSums {
  public:
    EXPOFIT_INLINE void add(Batch du, Batch duu, Batch v) {
        du_ += du;
        duu_ += duu;
        if constexpr (Sloped) {
            const Batch duu_v = duu * v;
            du_v_ += du * v;
            duu_v_ += duu_v;
            duu_vv_ += duu_v * v;
        }
    }

    [[nodiscard]] EXPOFIT_INLINE Derivatives total(double value) const {
        const double du_v = reduce_add(du_v_);
        return {value,
                {reduce_add(du_), 0, du_v},
                {reduce_add(duu_), 0, 0, reduce_add(duu_v_), 0, reduce_add(duu_vv_) + du_v}};
    }

  private:
    Batch du_{0.}, duu_{0.}, du_v_{0.}, duu_v_{0.}, duu_vv_{0.};
};

template <class L, bool Sloped> PowerSums power_sums_of(const Rows& rows, const Point& point) {
    constexpr std::size_t block = 16;
    const Shape shape = point.shape;
    const double slope = shape.slope, position = point.position;
    LogProduct log_cdf = floored_product<L>();
    Batch log_density(0.);
    SlopeSums<Sloped> density_slopes, cdf_slopes;
    // Two short loops overlap better in the CPU than one long chain of exponentials.
    for (std::size_t start = 0; start < rows.size; start += block * lanes) {
        const std::size_t end =
            start + block * lanes < rows.size ? start + block * lanes : rows.size;
        Batch floored[block];
        for (std::size_t i = start, k = 0; i < end; i += lanes, ++k) {
            const Batch w = Batch::load_unaligned(rows.weights + i);
            const Batch v = slope * Batch::load_unaligned(rows.values + i), u = position + v;
            const Batch bounded = at_least(u, log_negligible);
            floored[k] = exp_of(bounded);
            const Slopes<Batch> g = L::density(u, floored[k], shape);
            log_density += w * g.value;
            density_slopes.add(w * g.du, w * g.duu, v);
            log_cdf.add(w * (u - bounded) * L::origin_order(shape));
        }
        for (std::size_t i = start, k = 0; i < end; i += lanes, ++k) {
            const Batch w = Batch::load_unaligned(rows.weights + i), z = floored[k];
            const Tails<Batch> t = L::tails(Batch(0.), z, shape);
            const Batch du = w * t.reversed_hazard;
            log_cdf.multiply(select(w > 0., t.cdf, Batch(1.)), w * t.sf);
            cdf_slopes.add(du, du * (L::density(Batch(0.), z, shape).du - t.reversed_hazard),
                           slope * Batch::load_unaligned(rows.values + i));
        }
    }
    return {density_slopes.total(reduce_add(log_density)), cdf_slopes.total(log_cdf.total())};
}

inline void shifted_log_cdfs(const DecayedRows& rows, const double* log_u, double* u,
                             double* sums) {
    for (std::size_t k = 0; k < padding; k += lanes) {
        const Batch t = Batch::load_unaligned(log_u + k), z = exp_of(t);
        z.store_unaligned(u + k);
        // 1 - e^-u e^-vw, as a sum of two positive terms.
        const auto [remaining, lost] = decay(z);
        const auto direct = t < Batch(rows.logged < rows.size ? log_negligible : inf);
        Batch sum(0.), even = select(direct, Batch(1.), lost), odd(1.);
        if (any(direct)) sum = select(direct, log1mexp(z, t), sum);
        for (std::size_t i = 0; i < rows.logged; ++i)
            sum += rows.weights[i] *
                   log_with_excess(lost + remaining * rows.lost[i], -remaining * rows.remaining[i]);
        for (std::size_t i = rows.logged; i < rows.size; even = odd = 1.) {
            const std::size_t end = i + 48 < rows.size ? i + 48 : rows.size;
            for (; i + 1 < end; i += 2) {
                even *= lost + remaining * rows.lost[i];
                odd *= lost + remaining * rows.lost[i + 1];
            }
            if (i < end) even *= lost + remaining * rows.lost[i++];
            sum += log_of(even * odd);
        }
        sum.store_unaligned(sums + k);
    }
}

} // namespace expofit::EXPOFIT_ISA
