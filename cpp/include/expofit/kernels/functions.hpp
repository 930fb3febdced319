// The density, tails, hazard and quantiles of a distribution, to full precision in both far tails.
#pragma once

#include "expofit/kernels/predictor.hpp"

namespace expofit::EXPOFIT_ISA {

// Nearer 0 than this, a product with the power may have lost digits to underflow.
inline constexpr double near_underflow = 1e-290;
// Between these values of z, e^-z costs more than a digit, and has not yet underflowed for any
// power.
inline constexpr double steep_from = 30, steep_to = 1500;

// coefficient * x, where 0 times an infinite logarithm is 0.
EXPOFIT_INLINE Batch times(double coefficient, Batch x) {
    return coefficient == 0 ? Batch(0.) : coefficient * x;
}

// e^-z magnifies the relative error of z by z. exp(slope * log ratio) has several rounding errors,
// so in the upper tail z comes from pow, corrected for the rounding of the ratio.
EXPOFIT_NOINLINE inline Batch precise_powers(Batch distances, Batch rough, const Law& law) {
    constexpr double first_order_slope = 1e6; // up to which that correction is exact
    const double slope = law.shape.slope;
    double distance[lanes], z[lanes];
    distances.store_unaligned(distance);
    rough.store_unaligned(z);
    for (std::size_t i = 0; i < lanes; ++i) {
        const double ratio = distance[i] / law.unit;
        if (z[i] > steep_from && z[i] < steep_to && ratio < 1e300 && slope < first_order_slope)
            z[i] = std::pow(ratio, slope) *
                   (1 + slope * std::fma(-ratio, law.unit, distance[i]) / distance[i]);
    }
    return Batch::load_unaligned(z);
}

class LawAt {
  public:
    EXPOFIT_INLINE LawAt(Batch x, Batch y, Batch z, const LawValues& baseline, const Law& law)
        : law_(law), at_(baseline), x_(x), y_(y), z_(z), log_cdf_(law.power * at_.log_cdf) {
        // 1 - G may underflow where power * (1 - G) does not.
        if (const auto remote = at_.sf < near_underflow; any(remote)) [[unlikely]]
            log_cdf_ = select(remote, -rare_exp(law.log_power + at_.log_sf), log_cdf_);
        log_cdf_ = select(x <= law.loc, Batch(-inf), log_cdf_);
    }

    [[nodiscard]] EXPOFIT_INLINE Batch operator()(Function function) const {
        Batch logarithm = log_cdf_;
        switch (function) {
        case Function::logcdf: return log_cdf_;
        case Function::sf: return decay(-log_cdf_).lost;
        case Function::logsf: return log_sf();
        case Function::cumhazard: return 0. - log_sf();
        case Function::logpdf: return log_pdf();
        case Function::hazard: logarithm = log_hazard(); break;
        case Function::pdf: logarithm = log_pdf(); break;
        default: break;
        }
        return exp_of(logarithm);
    }

  private:
    [[nodiscard]] EXPOFIT_NOINLINE Batch log_sf() const {
        if (law_.power == 1)
            return select(x_ <= law_.loc, Batch(0.), select(x_ == inf, Batch(-inf), at_.log_sf));
        const Batch direct = log1mexp(-log_cdf_);
        const auto remote = log_cdf_ > -near_underflow;
        if (!any(remote)) [[likely]]
            return direct;
        const Batch loglog = select(at_.sf < negligible, at_.log_sf, rare_log(-at_.log_cdf));
        return select(remote, law_.log_power + loglog, direct);
    }

    [[nodiscard]] EXPOFIT_INLINE Batch log_pdf() const {
        // Below this z the powers of x are gathered first, since they cancel.
        constexpr double near_origin = 1e-3;
        const auto close = law_.origin_exponent < inf ? z_ < near_origin : x_ <= law_.loc;
        Batch result = at_.log_density - y_;
        if (law_.power != 1) result += log_cdf_ - at_.log_cdf;
        if (any(close)) {
            Batch gathered = times(law_.origin_exponent, y_) + law_.power * at_.density_over_power;
            if (law_.power != 1) gathered -= (law_.power - 1) * rare_log(at_.reversed_hazard);
            result = select(close, gathered, result);
        }
        return select(x_ < law_.loc || x_ == inf, Batch(-inf),
                      (law_.log_power + law_.log_slope_over_unit) + result);
    }

    // Far out, log density and log survival agree in all their digits; the baseline's hazard does
    // not.
    [[nodiscard]] EXPOFIT_NOINLINE Batch log_hazard() const {
        const Batch log_survival = log_sf();
        const Batch tail =
            law_.log_slope_over_unit + times(law_.tail_exponent, y_) + rare_log(at_.hazard);
        return select(log_survival < log_negligible && at_.sf < negligible, tail,
                      log_pdf() - log_survival);
    }

    const Law& law_;
    const LawValues& at_;
    Batch x_, y_, z_, log_cdf_;
};

// For up to a block of values, as is the next.
EXPOFIT_NOINLINE inline void functions_of_time(const Passes& passes, Function function,
                                               const Law& law, const double* x, std::size_t n,
                                               double* out) {
    constexpr double highest_u = 1e300; // the tails need a finite u
    Batch y[block_batches], u[block_batches], z[block_batches];
    if (n == 0) return;
    LawValues values[block_batches];
    std::size_t k = 0;
    for (std::size_t i = 0; i < n; i += lanes, ++k) {
        const Batch distance = at_least(load_partial(x + i, n - i) - law.loc, 0.);
        y[k] = log_ratio(distance, (distance - law.unit) / law.unit, law.unit);
        u[k] = at_most(law.shape.slope * y[k], highest_u);
        if (law.shape.slope == 1) {
            z[k] = distance / law.unit;
        } else {
            z[k] = exp_of(u[k]);
            if (law.steep_tail && any(z[k] > steep_from)) [[unlikely]]
                z[k] = precise_powers(distance, z[k], law);
        }
    }
    passes.values(u, z, k, law.shape, values);
    k = 0;
    for (std::size_t i = 0; i < n; i += lanes, ++k) {
        const Batch given = load_partial(x + i, n - i);
        const Batch result = LawAt(given, y[k], z[k], values[k], law)(function);
        store_partial(select(given != given, given, result), out + i, n - i);
    }
}

EXPOFIT_NOINLINE inline void times_of_shares(const Passes& passes, bool upper, const Law& law,
                                             const double* shares, std::size_t n, double* out) {
    constexpr double widest_log = 700; // e^y alone may leave the doubles beyond
    Batch base_log_cdf[block_batches], base_log_sf[block_batches], u[block_batches];
    if (n == 0) return;
    std::size_t k = 0;
    for (std::size_t i = 0; i < n; i += lanes, ++k) {
        const Batch p = load_partial(shares + i, n - i), cdf = upper ? 1. - p : p;
        const Batch log_cdf = log_with_excess(cdf, upper ? -p : p - 1.);
        base_log_cdf[k] = log_cdf / law.power;
        base_log_sf[k] = log1mexp(-base_log_cdf[k]);
        if (const auto remote = base_log_cdf[k] > -near_underflow; any(remote)) [[unlikely]]
            base_log_sf[k] = select(remote, rare_log(-log_cdf) - law.log_power, base_log_sf[k]);
    }
    passes.inverse(base_log_cdf, base_log_sf, k, law.shape, u);
    k = 0;
    for (std::size_t i = 0; i < n; i += lanes, ++k) {
        const Batch p = load_partial(shares + i, n - i), y = u[k] / law.shape.slope;
        Batch distance = law.unit * exp_of(y);
        if (const auto extreme = abs(y) > widest_log; any(extreme)) [[unlikely]]
            distance = select(extreme, rare_exp(y + std::log(law.unit)), distance);
        store_partial(select(p >= 0. && p <= 1., law.loc + distance, Batch(nan)), out + i, n - i);
    }
}

inline void evaluate(const Family& family, Function function, const Law& law, const double* x,
                     std::size_t n, double* out) {
    const Passes& passes = compiled(family).passes;
    for (std::size_t i = 0; i < n; i += block_size)
        if (function == Function::ppf || function == Function::isf)
            times_of_shares(passes, function == Function::isf, law, x + i, block_at(i, n), out + i);
        else functions_of_time(passes, function, law, x + i, block_at(i, n), out + i);
}

} // namespace expofit::EXPOFIT_ISA
