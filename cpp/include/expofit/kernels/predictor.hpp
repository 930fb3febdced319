// From a row's term, a function of u and the form, to derivatives in the family's variables.
//
// u = position + slope * y. With an unknown location y itself depends on the gap.
#pragma once

#include "expofit/kernels/terms.hpp"

namespace expofit::EXPOFIT_ISA {

template <int N> using BatchJet = Jet<Batch, N>;
// A smaller jet is a prefix of this one.
using Total = BatchJet<max_variables>;

EXPOFIT_NOINLINE inline Derivatives sum_lanes(const Total& jet, int variables) {
    Derivatives total{};
    total.value = reduce_add(jet.value);
    for (int i = 0; i < variables; ++i) total.gradient[i] = reduce_add(jet.gradient[i]);
    for (int i = 0; i < packed(variables, 0); ++i) total.hessian[i] = reduce_add(jet.hessian[i]);
    return total;
}

template <int N> EXPOFIT_INLINE void add_to(Total& total, const BatchJet<N>& jet, Batch weight) {
    total.value += weight * jet.value;
    for (int i = 0; i < N; ++i) total.gradient[i] += weight * jet.gradient[i];
    for (int i = 0; i < BatchJet<N>::pairs; ++i) total.hessian[i] += weight * jet.hessian[i];
}

// Up to a block of rows, with their terms.
struct Block {
    View view;
    const double* y;
    std::size_t count;
    Term terms[block_batches];
    // For an unknown location: y, its first two derivatives in log gap, gap / (x - loc), and the
    // logarithm of the reference point's distance from the location.
    double shifted[block_size];
    Batch y_gap[block_batches], y_gap_gap[block_batches], share[block_batches];
    double log_unit;
};

// Below the location F = 0. These values give that to the last bit, and keep differences finite.
EXPOFIT_INLINE double value_below_location(View view) {
    constexpr double lowest_log_cdf = -1e300, highest_loglog = 300;
    return view == View::loglog ? highest_loglog : view == View::log_cdf ? lowest_log_cdf : 0;
}

EXPOFIT_NOINLINE inline void fill_located(const Terms& terms, const double* t, const Point& point,
                                          Block& block) {
    const double unit = point.reference + point.gap, reference_share = point.gap / unit;
    if (block.view == View::log_density) block.log_unit = std::log(unit);
    for (std::size_t i = 0, k = 0; i < block.count; i += lanes, ++k) {
        const Batch given = Batch::load_unaligned(t + i);
        const Batch value = select(given + point.gap > 0., given, Batch(point.reference));
        const Batch excess = (value - point.reference) / unit,
                    share = point.gap / (value + point.gap);
        log_ratio(value + point.gap, excess, unit).store_unaligned(block.shifted + i);
        block.share[k] = share;
        block.y_gap[k] = -share * excess;
        block.y_gap_gap[k] = -share * excess * (1. - share - reference_share);
    }
    terms.fill(block.view, block.y = block.shifted, block.count, block.terms);
    for (std::size_t i = 0, k = 0; i < block.count; i += lanes, ++k)
        if (const auto inside = Batch::load_unaligned(t + i) + point.gap > 0.; !all(inside))
            [[unlikely]]
            block.terms[k] = select_slopes(inside, block.terms[k],
                                           Term{value_below_location(block.view), 0., 0.});
}

// Intervals are compiled for two sizes of jet.
constexpr int jet_size(Slots slots) { return slots.count() > 2 ? max_variables : 2; }

// The chain rule for batch k. A density gains the Jacobian that makes it one of y, or of t.
template <Slots S>
EXPOFIT_INLINE BatchJet<jet_size(S)> lift(const Block& block, std::size_t k, const Point& point) {
    constexpr int p = position_slot, a = S.form, s = S.slope, g = S.gap;
    const Term& f = block.terms[k];
    const bool density = block.view == View::log_density;
    const double slope = point.shape.slope;
    const Batch y = Batch::load_unaligned(block.y + k * lanes), v = slope * y;
    auto jet = BatchJet<jet_size(S)>::constant(f.value);
    jet.gradient[p] = f.du;
    jet.hessian[packed(p, p)] = f.duu;
    if constexpr (a > 0) {
        jet.gradient[a] = f.da;
        jet.hessian[packed(a, p)] = f.dua;
        jet.hessian[packed(a, a)] = f.daa;
    }
    if constexpr (s > 0) {
        jet.value += density ? point.shape.log_value : 0;
        jet.gradient[s] = f.du * v + (density ? 1. : 0.);
        jet.hessian[packed(s, p)] = f.duu * v;
        jet.hessian[packed(s, s)] = (f.duu * v + f.du) * v;
        if constexpr (a > 0) jet.hessian[packed(s, a)] = f.dua * v;
    }
    if constexpr (g > 0) {
        const Batch u_gap = slope * block.y_gap[k];
        jet.gradient[g] = f.du * u_gap;
        jet.hessian[packed(g, p)] = f.duu * u_gap;
        jet.hessian[packed(g, g)] = f.duu * u_gap * u_gap + f.du * (slope * block.y_gap_gap[k]);
        if constexpr (a > 0) jet.hessian[packed(g, a)] = f.dua * u_gap;
        if constexpr (s > 0) jet.hessian[packed(g, s)] = (f.duu * v + f.du) * u_gap;
        if (density) {
            jet.value -= y + block.log_unit;
            jet.gradient[g] -= block.share[k];
            jet.hessian[packed(g, g)] -= block.share[k] * (1. - block.share[k]);
        }
    }
    return jet;
}

template <Slots S>
void add_block(const Block& block, const double* weights, const Point& point,
               Total& __restrict total) {
    for (std::size_t i = 0, k = 0; i < block.count; i += lanes, ++k)
        add_to(total, lift<S>(block, k, point), Batch::load_unaligned(weights + i));
}

template <Slots S> void lift_block(const Block& block, const Point& point, Total* __restrict jets) {
    for (std::size_t i = 0, k = 0; i < block.count; i += lanes, ++k) {
        const auto jet = lift<S>(block, k, point);
        jets[k].value = jet.value;
        for (int j = 0; j < jet_size(S); ++j) jets[k].gradient[j] = jet.gradient[j];
        for (int j = 0; j < jet.pairs; ++j) jets[k].hessian[j] = jet.hessian[j];
    }
}

// What is compiled for one family. Families with the same law, or the same slots, share it.
struct Compiled {
    Passes passes;
    void (*add)(const Block&, const double* weights, const Point&, Total&);
    void (*lift)(const Block&, const Point&, Total* jets); // sets jet_size() variables
    ScaleSums (*scale_sums)(const double* x, std::size_t n, double rate);
    ScaleTerms (*scale_terms)(const double* x, const double* weights, std::size_t n, double rate,
                              double power);
    PowerSums (*power_sums)(const Rows&, const Point&);
};

const Compiled& compiled(const Family& family);

// A family at a point.
class Model {
  public:
    EXPOFIT_INLINE Model(const Family& family, const Point& point)
        : slots(family.slots), code_(compiled(family)), point_(point),
          terms_(code_.passes, family.power_slot > 0, point) {}

    const Slots slots;

    EXPOFIT_NOINLINE void fill(View view, const double* values, std::size_t count,
                               Block& block) const {
        block.view = view;
        block.count = count;
        if (slots.gap > 0) fill_located(terms_, values, point_, block);
        else terms_.fill(view, block.y = values, count, block.terms);
    }

    EXPOFIT_INLINE void add(const Block& block, const double* weights, Total& total) const {
        code_.add(block, weights, point_, total);
    }

    EXPOFIT_INLINE void jets(View view, const double* values, std::size_t count, Total* out) const {
        Block block;
        fill(view, values, count, block);
        code_.lift(block, point_, out);
    }

  private:
    const Compiled& code_;
    const Point& point_;
    Terms terms_;
};

} // namespace expofit::EXPOFIT_ISA
