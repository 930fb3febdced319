// The least-squares objectives.
#pragma once

#include "expofit/kernels/predictor.hpp"

namespace expofit::EXPOFIT_ISA {

// (f - target)^2 for a function f of `inner`, given its first two derivatives.
EXPOFIT_INLINE Term squared_miss(const Term& inner, Batch miss, Batch first, Batch second) {
    return chain_scaled(inner, Batch(1.), miss * miss, 2. * miss * first,
                        2. * (first * first + miss * second));
}

// Against log(1 - G) at the target's loglog, which moves with the power.
EXPOFIT_INLINE Term baseline_log_sf_miss(Term log_sf, Batch target, const Point& point,
                                         bool powered) {
    const Term implied = log_sf_at_loglog(target - point.log_power);
    if (powered) {
        log_sf.da += implied.du;
        log_sf.daa -= implied.duu;
    }
    return squared_miss(log_sf, log_sf.value - implied.value, 1., 0.);
}

inline Derivatives squares(const Family& family, Residual residual, const Rows& rows,
                           const double* targets, const Point& point) {
    const Model model(family, point);
    const View view = residual == Residual::baseline_log_sf ? View::baseline_log_sf : View::log_cdf;
    Total total = Total::constant(0.);
    Block block;
    for (std::size_t start = 0; start < rows.size; start += block_size) {
        model.fill(view, rows.values + start, block_at(start, rows.size), block);
        for (std::size_t i = 0, k = 0; i < block.count; i += lanes, ++k) {
            const Batch target = Batch::load_unaligned(targets + start + i);
            Term& term = block.terms[k];
            if (residual == Residual::baseline_log_sf) {
                term = baseline_log_sf_miss(term, target, point, family.power_slot > 0);
            } else if (residual == Residual::log_cdf) {
                term = squared_miss(term, term.value - target, 1., 0.);
            } else {
                const Batch cdf = exp_of(term.value);
                term = squared_miss(term, cdf - target, cdf, cdf);
            }
        }
        model.add(block, rows.weights + start, total);
    }
    return sum_lanes(total, model.slots.count());
}

inline void quantiles(const Family& family, const double* loglogs, std::size_t n,
                      const Point& point, double* u) {
    Batch log_cdf[block_batches], log_sf[block_batches], found[block_batches];
    for (std::size_t start = 0; start < n; start += block_size) {
        const std::size_t end = start + block_at(start, n);
        std::size_t batches = 0;
        for (std::size_t i = start; i < end; i += lanes, ++batches) {
            const Batch loglog = load_partial(loglogs + i, n - i) - point.log_power,
                        minus_log_cdf = exp_of(loglog);
            log_cdf[batches] = -minus_log_cdf;
            log_sf[batches] = log1mexp(minus_log_cdf, loglog);
        }
        compiled(family).passes.inverse(log_cdf, log_sf, batches, point.shape, found);
        for (std::size_t i = start, k = 0; i < end; i += lanes, ++k)
            store_partial(found[k], u + i, n - i);
    }
}

// The quantile is e^y, with y = (u - position) / slope and u a function of the form alone.
inline Derivatives quantile_squares(const Family& family, const Rows& rows, const double* u,
                                    const Point& point) {
    constexpr int p = position_slot, a = 1, s = 2;
    Point standard = point;
    standard.position = 0;
    standard.shape.slope = 1;
    const Model model(family, standard);
    const double r = 1 / point.shape.slope;
    Total total = Total::constant(0.);
    Block block;
    for (std::size_t start = 0; start < rows.size; start += block_size) {
        model.fill(View::loglog, u + start, block_at(start, rows.size), block);
        for (std::size_t i = start, k = 0; i < start + block.count; i += lanes, ++k) {
            const Term at = invert_loglog(Batch::load_unaligned(u + i), block.terms[k]);
            Total y = Total::constant((at.value - point.position) * r);
            y.gradient[p] = -r;
            y.gradient[a] = at.da * r;
            y.gradient[s] = -y.value;
            y.hessian[packed(a, a)] = at.daa * r;
            for (const int j : {p, a, s}) y.hessian[packed(s, j)] = -y.gradient[j];
            const Batch q = exp_of(y.value), miss = q - Batch::load_unaligned(rows.values + i);
            total.add(chain(y, miss * miss, 2. * miss * q, 2. * q * (q + miss)),
                      Batch::load_unaligned(rows.weights + i));
        }
    }
    const Derivatives sums = sum_lanes(total, max_variables);
    const int slot[] = {position_slot, model.slots.form, model.slots.slope};
    Derivatives own{};
    own.value = sums.value;
    for (int i = 0; i < max_variables; ++i) {
        if (slot[i] < 0) continue;
        own.gradient[slot[i]] = sums.gradient[i];
        for (int j = 0; j <= i; ++j)
            if (slot[j] >= 0) own.hessian[packed(slot[i], slot[j])] = sums.hessian[packed(i, j)];
    }
    return own;
}

} // namespace expofit::EXPOFIT_ISA
