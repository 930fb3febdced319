// The log-likelihood of any mix of exact, censored and truncated observations.
#pragma once

#include "expofit/kernels/predictor.hpp"

namespace expofit::EXPOFIT_ISA {

template <int N> EXPOFIT_INLINE BatchJet<N> leading(const Total& jet) {
    BatchJet<N> part;
    part.value = jet.value;
    for (int i = 0; i < N; ++i) part.gradient[i] = jet.gradient[i];
    for (int i = 0; i < BatchJet<N>::pairs; ++i) part.hessian[i] = jet.hessian[i];
    return part;
}

// log(1 - e^-drop)
template <int N> EXPOFIT_INLINE BatchJet<N> log_share(const BatchJet<N>& drop) {
    const auto [remaining, lost] = decay(drop.value);
    const Batch reciprocal = 1. / lost, odds = remaining * reciprocal;
    return chain(drop, log_with_excess(lost, -remaining), odds, -odds * reciprocal);
}

// The log probabilities of the intervals from row i, however narrow or far out.
//
// With E = -log F: F(b) - F(a) = e^-E(b) * (1 - e^-(E(a) - E(b))), and the difference is
// E(a) * (1 - e^-(loglog(a) - loglog(b))). Neither factor cancels in a tail. But the difference of
// two nearly equal loglogs is mostly rounding, and there width times density is the more exact.
EXPOFIT_NOINLINE inline Total careful_intervals(const Model& model, const Observations& data,
                                                std::size_t i) {
    // Loglogs this close leave their difference under ten digits. Log densities this close, but for
    // their rounding, make the midpoint rule good to nine.
    constexpr double close_loglogs = 1e-6, close_densities = 1e-4, density_rounding = 1e-9;
    Total lower = Total::constant(0.), upper = lower;
    const auto fill_both = [&](View view) {
        model.jets(view, data.lower.values + i, lanes, &lower);
        model.jets(view, data.upper.values + i, lanes, &upper);
    };
    fill_both(View::loglog);
    const Total loglog = lower + log_share(lower - upper);
    const Term share = log_sf_at_loglog(loglog.value);
    const Total direct = chain(loglog, share.value, share.du, share.duu) - exp_jet(upper);
    auto narrow = lower.value - upper.value < close_loglogs * (4. + abs(lower.value));
    if (!any(narrow)) return direct;
    fill_both(View::log_density);
    narrow = narrow &&
             abs(lower.value - upper.value) < close_densities + density_rounding * abs(lower.value);
    Total middle = (lower + upper) * 0.5;
    const Batch width = Batch::load_unaligned(data.widths + i);
    middle.value += rare_log(data.relative_widths ? rare_log1p(width) : width);
    return masked(narrow, middle, 0.) + masked(!narrow, direct, 0.);
}

// Calls take(index, log probability) for each batch of intervals.
template <int N, class Take>
EXPOFIT_INLINE void for_each_interval(const Model& model, const Observations& data, Take take) {
    // A difference of log F keeps eleven digits down to this share of it, and its reciprocal can be
    // squared down to the second.
    constexpr double least_share = 1e-5, least_drop = 1e-30;
    Total lowers[block_batches], uppers[block_batches];
    for (std::size_t start = 0; start < data.lower.size; start += block_size) {
        const std::size_t count = block_at(start, data.lower.size);
        model.jets(View::log_cdf, data.lower.values + start, count, lowers);
        model.jets(View::log_cdf, data.upper.values + start, count, uppers);
        for (std::size_t i = start, k = 0; i < start + count; i += lanes, ++k) {
            const BatchJet<N> upper = leading<N>(uppers[k]), drop = upper - leading<N>(lowers[k]);
            const bool wide = all(drop.value > least_drop - least_share * lowers[k].value);
            take(i, wide ? upper + log_share(drop) : leading<N>(careful_intervals(model, data, i)));
        }
    }
}

template <int N>
EXPOFIT_INLINE void store_row(const BatchJet<N>& row, const RowTerms& out, std::size_t at) {
    if (out.value) row.value.store_unaligned(out.value + at);
    for (int j = 0; j < N; ++j)
        if (out.gradient[j]) row.gradient[j].store_unaligned(out.gradient[j] + at);
    for (int j = 0; j < BatchJet<N>::pairs; ++j)
        if (out.hessian[j]) row.hessian[j].store_unaligned(out.hessian[j] + at);
}

// The rows' own terms go to `out` from `start`, unless that is null.
template <int N>
EXPOFIT_NOINLINE void add_intervals(const Model& model, const Observations& data,
                                    Total& __restrict total, const RowTerms* out,
                                    std::size_t start) {
    for_each_interval<N>(model, data, [&](std::size_t i, const BatchJet<N>& row) {
        add_to(total, row, Batch::load_unaligned(data.lower.weights + i));
        if (out) store_row(row, *out, start + i);
    });
}

EXPOFIT_INLINE void add_any_intervals(const Model& model, const Observations& data, Total& total,
                                      const RowTerms* out = nullptr, std::size_t start = 0) {
    if (data.lower.size == 0) return;
    (model.slots.count() > 2 ? add_intervals<max_variables> : add_intervals<2>)(model, data, total,
                                                                                out, start);
}

// The sets of rows differ only in their weights.
template <int Sets>
void log_likelihoods(const Family& family, const Observations* data, const Point& point,
                     Derivatives* out) {
    const Model model(family, point);
    Total totals[Sets];
    for (Total& total : totals) total = Total::constant(0.);
    Block block;
    const auto add_rows = [&](View view, Rows Observations::* kind) {
        const Rows& rows = data->*kind;
        for (std::size_t start = 0; start < rows.size; start += block_size) {
            model.fill(view, rows.values + start, block_at(start, rows.size), block);
            for (int k = 0; k < Sets; ++k)
                model.add(block, (data[k].*kind).weights + start, totals[k]);
        }
    };
    add_rows(View::log_density, &Observations::exact);
    add_rows(View::log_sf, &Observations::right);
    add_rows(View::log_cdf, &Observations::left);
    for (int k = 0; k < Sets; ++k) {
        add_any_intervals(model, data[k], totals[k]);
        out[k] = sum_lanes(totals[k], model.slots.count());
    }
}

inline Derivatives log_likelihood(const Family& family, const Observations& data,
                                  const Point& point) {
    Derivatives total;
    log_likelihoods<1>(family, &data, point, &total);
    return total;
}

// Only the family's own variables may be asked for.
inline void row_terms(const Family& family, const Observations& data, const Point& point,
                      RowTerms out) {
    const Model model(family, point);
    std::size_t next = 0;
    const auto store_rows = [&](View view, const Rows& rows) {
        Total jets[block_batches];
        for (std::size_t start = 0; start < rows.size; start += block_size) {
            const std::size_t count = block_at(start, rows.size);
            model.jets(view, rows.values + start, count, jets);
            for (std::size_t k = 0; k * lanes < count; ++k, next += lanes)
                store_row(jets[k], out, next);
        }
    };
    store_rows(View::log_density, data.exact);
    store_rows(View::log_sf, data.right);
    store_rows(View::log_cdf, data.left);
    Total unused = Total::constant(0.);
    add_any_intervals(model, data, unused, &out, next);
}

} // namespace expofit::EXPOFIT_ISA
