// All that is compiled for each law: short loops over a block of rows. Objectives consume the
// blocks without knowing the law, so each is written and compiled once.
#pragma once

#include "expofit/families/loglog.hpp"
#include "expofit/kernels/reductions.hpp"

namespace expofit::EXPOFIT_ISA {

inline constexpr std::size_t block_size = 64, block_batches = block_size / lanes;

EXPOFIT_INLINE std::size_t block_at(std::size_t start, std::size_t size) {
    return size - start < block_size ? size - start : block_size;
}

// One batch of rows' share of an objective, as a function of u and the family's form.
using Term = Slopes<Batch>;
using Pass = void (*)(const double* y, std::size_t count, const Point&, Term* terms);

// The baseline at a batch of points, for the functions of a distribution.
struct LawValues {
    Batch log_density, density_over_power, sf, log_cdf, log_sf, reversed_hazard;
    Batch hazard; // over z, under an exponential tail
};

struct Passes {
    Pass log_density, log_cdf; // of u under G ^ power
    Pass baseline_log_sf;
    // These two are null for a limit law.
    void (*values)(const Batch* u, const Batch* z, std::size_t batches, const Shape&, LawValues*);
    void (*inverse)(const Batch* log_cdf, const Batch* log_sf, std::size_t batches, const Shape&,
                    Batch* u);
};

template <class Body>
EXPOFIT_INLINE void for_each_predictor(const double* y, std::size_t count, const Point& point,
                                       Body body) {
    const double position = point.position, slope = point.shape.slope;
    for (std::size_t i = 0, k = 0; i < count; i += lanes, ++k)
        body(position + slope * Batch::load_unaligned(y + i), k);
}

template <class L, bool Powered>
void log_densities(const double* y, std::size_t count, const Point& point, Term* __restrict terms) {
    for_each_predictor(y, count, point, [&](Batch u, std::size_t k) {
        const Batch z = exp_of(u);
        Term f = L::density(u, z, point.shape);
        if constexpr (Powered) {
            // f = power * g * G ^ (power - 1)
            const Tails<Batch> t = L::tails(u, z, point.shape);
            const double extra = point.power - 1;
            f.value += extra * t.log_cdf + point.log_power;
            f.duu += extra * t.reversed_hazard * (f.du - t.reversed_hazard);
            f.du += extra * t.reversed_hazard;
            f.daa = point.power * t.log_cdf;
            f.da = 1. + f.daa;
            f.dua = point.power * t.reversed_hazard;
        }
        terms[k] = f;
    });
}

// Where the law has no form of its own, the derivatives in a are those in log power.
template <class L>
void log_cdfs(const double* y, std::size_t count, const Point& point, Term* __restrict terms) {
    for_each_predictor(y, count, point, [&](Batch predictor, std::size_t k) {
        const Batch u = within_reach<L>(predictor), z = exp_of(u);
        const Term f =
            log_tail<L, false>(L::density(u, z, point.shape), L::tails(u, z, point.shape));
        if constexpr (HasForm<L>) {
            terms[k] = f;
        } else {
            const Batch value = point.power * f.value, du = point.power * f.du;
            terms[k] = {value, du, point.power * f.duu, value, du, value};
        }
    });
}

template <class L>
void baseline_log_sfs(const double* y, std::size_t count, const Point& point,
                      Term* __restrict terms) {
    for_each_predictor(y, count, point, [&](Batch predictor, std::size_t k) {
        const Batch u = within_reach<L>(predictor), z = exp_of(u);
        if constexpr (HasLogSurvival<L>) terms[k] = L::log_sf(u, z, point.shape);
        else
            terms[k] =
                log_tail<L, true>(L::density(u, z, point.shape), L::tails(u, z, point.shape));
    });
}

template <class L>
void law_values(const Batch* u, const Batch* z, std::size_t batches, const Shape& shape,
                LawValues* __restrict values) {
    constexpr double lowest_u = -1e300; // the tails need a finite u
    constexpr double at_limit =
        1e100; // by this z the hazard has reached its rate, and may overflow
    for (std::size_t k = 0; k < batches; ++k) {
        const Tails<Batch> t = L::tails(at_least(u[k], lowest_u), z[k], shape);
        LawValues at{L::density(u[k], z[k], shape).value,
                     0.,
                     t.sf,
                     t.log_cdf,
                     t.log_sf,
                     t.reversed_hazard,
                     t.hazard};
        if constexpr (PowerLawAtZero<L>)
            at.density_over_power = L::density_over_power(u[k], z[k], shape);
        if constexpr (ExponentialTail<L>)
            at.hazard = select(z[k] > at_limit, Batch(L::tail_rate(shape)), t.hazard / z[k]);
        values[k] = at;
    }
}

template <class L>
void inverses(const Batch* log_cdf, const Batch* log_sf, std::size_t batches, const Shape& shape,
              Batch* __restrict u) {
    for (std::size_t k = 0; k < batches; ++k) u[k] = L::inverse(log_cdf[k], log_sf[k], shape);
}

template <class F> constexpr Passes passes_of() {
    using L = typename F::Law;
    Passes passes{log_densities<L, (F::power_slot > 0)>, log_cdfs<L>, baseline_log_sfs<L>, nullptr,
                  nullptr};
    if constexpr (Invertible<L>) {
        passes.values = law_values<L>;
        passes.inverse = inverses<L>;
    }
    return passes;
}

} // namespace expofit::EXPOFIT_ISA
