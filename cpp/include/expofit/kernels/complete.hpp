// The tuned passes for exactly observed lifetimes, which take one logarithm per block.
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
template <class Baseline> EXPOFIT_INLINE LogProduct floored_product() {
    return LogProduct(static_cast<int>(16 / Baseline::origin(Shape{}).order));
}

template <class Baseline> ScaleSums scale_sums_of(const double* x, std::size_t n, double rate) {
    const Shape shape;
    LogProduct log_cdf = floored_product<Baseline>();
    Batch first(0.), second(0.), third(0.);
    for_each_batch(x, nullptr, n, [&](std::size_t, Batch values, Batch w) {
        Batch z = rate * values;
        if (const auto tiny = z < negligible; any(tiny)) [[unlikely]] {
            const Batch rest = log(values) + (std::log(rate) - log_negligible);
            log_cdf.add(select(tiny, w * rest * Baseline::origin(shape).order, Batch(0.)));
            z = at_least(z, negligible);
        }
        const Slopes<Batch> g = Baseline::density(Batch(0.), z, shape);
        const Tails<Batch> t = Baseline::tails(Batch(0.), z, shape);
        log_cdf.multiply(select(w > 0., t.cdf, Batch(1.)), w * t.sf);
        const Batch slope = w * t.reversed_hazard, bend = g.du - t.reversed_hazard;
        first += slope;
        second += slope * bend;
        third += slope * (bend * (bend - t.reversed_hazard) + g.duu);
    });
    return {{log_cdf.total(), reduce_add(first), reduce_add(second), reduce_add(third)}};
}

inline ScaleSums scale_sums(Family family, const double* x, std::size_t n, double rate) {
    return visit_distribution(family, [&]<class M>(M) {
        if constexpr (M::Baseline::role == ShapeRole::none)
            return scale_sums_of<typename M::Baseline>(x, n, rate);
        else return ScaleSums{};
    });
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
                {0, reduce_add(du_), du_v},
                {0, 0, reduce_add(duu_), 0, reduce_add(duu_v_), reduce_add(duu_vv_) + du_v}};
    }

  private:
    Batch du_{0.}, duu_{0.}, du_v_{0.}, duu_v_{0.}, duu_vv_{0.};
};

template <class Baseline> PowerSums power_sums_of(const Rows& rows, const Point& point) {
    constexpr bool sloped = Baseline::role == ShapeRole::slope;
    constexpr std::size_t block = 16;
    const Shape shape = point.shape;
    const double slope = sloped ? shape.value : 1, position = point.position;
    LogProduct log_cdf = floored_product<Baseline>();
    Batch log_density(0.);
    SlopeSums<sloped> density_slopes, cdf_slopes;
    // Two short loops overlap better in the CPU than one long chain of exponentials.
    for (std::size_t start = 0; start < rows.size; start += block * lanes) {
        const std::size_t end = start + block * lanes < rows.size ? start + block * lanes : rows.size;
        Batch floored[block];
        for (std::size_t i = start, k = 0; i < end; i += lanes, ++k) {
            const Batch w = Batch::load_unaligned(rows.weights + i);
            const Batch v = slope * Batch::load_unaligned(rows.values + i), u = position + v;
            const Batch bounded = at_least(u, log_negligible);
            floored[k] = exp_of(bounded);
            const Slopes<Batch> g = Baseline::density(u, floored[k], shape);
            log_density += w * g.value;
            density_slopes.add(w * g.du, w * g.duu, v);
            log_cdf.add(w * (u - bounded) * Baseline::origin(shape).order);
        }
        for (std::size_t i = start, k = 0; i < end; i += lanes, ++k) {
            const Batch w = Batch::load_unaligned(rows.weights + i), z = floored[k];
            const Tails<Batch> t = Baseline::tails(Batch(0.), z, shape);
            const Batch du = w * t.reversed_hazard;
            log_cdf.multiply(select(w > 0., t.cdf, Batch(1.)), w * t.sf);
            cdf_slopes.add(du, du * (Baseline::density(Batch(0.), z, shape).du - t.reversed_hazard),
                           slope * Batch::load_unaligned(rows.values + i));
        }
    }
    return {density_slopes.total(reduce_add(log_density)), cdf_slopes.total(log_cdf.total())};
}

inline PowerSums power_sums(Family family, const Rows& rows, const Point& point) {
    return visit_distribution(family, [&]<class M>(M) {
        if constexpr (M::traits.powered) return power_sums_of<typename M::Baseline>(rows, point);
        else return PowerSums{};
    });
}

inline void shifted_log_cdfs(const DecayedRows& rows, const double* log_u, double* u, double* sums) {
    // All the nodes advance together, which hides the latency of the running products.
    constexpr std::size_t width = padding / lanes;
    Decay<Batch> shift[width];
    Batch sum[width], product[width];
    for (std::size_t k = 0; k < width; ++k) {
        const Batch t = Batch::load_unaligned(log_u + k * lanes), z = exp_of(t);
        z.store_unaligned(u + k * lanes);
        shift[k] = decay(z);
        const auto tiny = t < log_negligible;
        sum[k] = rows.products ? select(tiny, t, Batch(0.)) : log1mexp(z, t);
        product[k] = rows.products ? select(tiny, Batch(1.), shift[k].lost) : Batch(1.);
    }
    int factors = 0;
    for (std::size_t i = 0; i < rows.size; ++i) {
        const double lost = rows.lost[i];
        if (rows.products && rows.weights[i] == 1 && lost > 1e-6) [[likely]] {
            for (std::size_t k = 0; k < width; ++k)
                product[k] *= shift[k].lost + shift[k].remaining * lost;
            if (++factors < 48) continue; // 1e-6 ^ 48 does not underflow
            factors = 0;
            for (std::size_t k = 0; k < width; ++k) {
                sum[k] += log(product[k]);
                product[k] = 1.;
            }
        } else {
            for (std::size_t k = 0; k < width; ++k)
                sum[k] += rows.weights[i] * log_with_excess(shift[k].lost + shift[k].remaining * lost,
                                                            -shift[k].remaining * rows.remaining[i]);
        }
    }
    for (std::size_t k = 0; k < width; ++k) (sum[k] + log(product[k])).store_unaligned(sums + k * lanes);
}

} // namespace expofit::EXPOFIT_ISA
