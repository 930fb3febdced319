// The density, tails, hazard and quantiles of a distribution, to full precision in both far tails.
#pragma once

#include "expofit/kernels/reductions.hpp"

namespace expofit::EXPOFIT_ISA {

// coefficient * x, where 0 times an infinite logarithm is 0.
EXPOFIT_INLINE Batch times(double coefficient, Batch x) {
    return coefficient == 0 ? Batch(0.) : coefficient * x;
}

// e^-z magnifies the relative error of z by z. exp(slope * log ratio) has several rounding errors,
// so in the upper tail z comes from pow, corrected for the rounding of the ratio.
EXPOFIT_NOINLINE inline Batch precise_powers(Batch distances, Batch rough, const Law& law) {
    double distance[lanes], z[lanes];
    distances.store_unaligned(distance);
    rough.store_unaligned(z);
    for (std::size_t i = 0; i < lanes; ++i) {
        const double ratio = distance[i] / law.unit;
        if (z[i] > 30 && z[i] < 1500 && ratio < 1e300 && law.slope < 1e6)
            z[i] = std::pow(ratio, law.slope) *
                   (1 + law.slope * std::fma(-ratio, law.unit, distance[i]) / distance[i]);
    }
    return Batch::load_unaligned(z);
}

template <class Baseline> class LawAt {
  public:
    EXPOFIT_INLINE LawAt(Batch x, const Law& law) : law_(law) {
        const Batch distance = at_least(x - law.loc, 0.);
        y_ = log_ratio(distance, (distance - law.unit) / law.unit, law.unit);
        u_ = at_most(law.slope * y_, 1e300);
        if constexpr (Baseline::role == ShapeRole::slope) {
            z_ = exp_of(u_);
            if (any(z_ > 30.)) [[unlikely]]
                z_ = precise_powers(distance, z_, law);
        } else {
            z_ = distance / law.unit;
        }
        tails_ = Baseline::tails(at_least(u_, -1e300), z_, law.shape);
        log_cdf_ = law.power * tails_.log_cdf;
        // 1 - G may underflow where power * (1 - G) does not.
        if (const auto remote = tails_.sf < 1e-290; any(remote)) [[unlikely]]
            log_cdf_ = select(remote, -exp_of(law.log_power + tails_.log_sf), log_cdf_);
        log_cdf_ = select(distance == 0., Batch(-inf), log_cdf_);
    }

    [[nodiscard]] EXPOFIT_INLINE Batch log_cdf() const { return log_cdf_; }

    [[nodiscard]] EXPOFIT_INLINE Batch log_sf() const {
        const Batch direct = log1mexp(-log_cdf_);
        const auto remote = log_cdf_ > -1e-290;
        if (!any(remote)) [[likely]]
            return direct;
        const Batch score = select(tails_.sf < negligible, tails_.log_sf, log_of(-tails_.log_cdf));
        return select(remote, law_.log_power + score, direct);
    }

    [[nodiscard]] EXPOFIT_INLINE Batch log_pdf() const {
        const Origin origin = Baseline::origin(law_.shape);
        const double constant = law_.log_power + law_.log_slope_over_unit;
        // Near the origin the powers of x are gathered first, since they cancel.
        const auto close = z_ < 1e-3;
        Batch result =
            Baseline::density(u_, z_, law_.shape).value - y_ + (log_cdf_ - tails_.log_cdf);
        if (any(close)) {
            Batch gathered = times(law_.origin_exponent, y_) +
                             law_.power * (origin.log_constant - origin.rate * z_);
            if (law_.power != 1) gathered -= (law_.power - 1) * log_of(tails_.reversed_hazard);
            result = select(close, gathered, result);
        }
        return constant + result;
    }

    // Far out, log density and log survival agree in all their digits; the baseline's hazard does
    // not.
    [[nodiscard]] EXPOFIT_INLINE Batch log_hazard() const {
        const Batch log_survival = log_sf();
        const Batch per_z =
            select(z_ > 1e100, Batch(Baseline::origin(law_.shape).rate), tails_.hazard / z_);
        const Batch tail = law_.log_slope_over_unit + times(law_.slope - 1, y_) + log_of(per_z);
        return select(log_survival < log_negligible && tails_.sf < negligible, tail,
                      log_pdf() - log_survival);
    }

  private:
    const Law& law_;
    Batch y_, u_, z_, log_cdf_;
    Tails<Batch> tails_;
};

template <class Baseline> EXPOFIT_INLINE Batch quantile(Batch p, bool upper, const Law& law) {
    const Batch log_cdf = upper ? log_with_excess(1. - p, -p) : log_of(p);
    const Batch base_log_cdf = log_cdf / law.power;
    Batch base_log_sf = log1mexp(-base_log_cdf);
    if (const auto remote = base_log_cdf > -1e-290; any(remote)) [[unlikely]]
        base_log_sf = select(remote, log_of(-log_cdf) - law.log_power, base_log_sf);
    const Batch y = Baseline::inverse(base_log_cdf, base_log_sf, law.shape) / law.slope;
    Batch distance = law.unit * exp_of(y);
    if (const auto extreme = abs(y) > 700.; any(extreme)) [[unlikely]]
        distance = select(extreme, exp_of(y + std::log(law.unit)), distance);
    return select(p >= 0. && p <= 1., law.loc + distance, Batch(nan));
}

template <class Baseline>
EXPOFIT_INLINE Batch function_of(Function function, Batch x, const Law& law) {
    const LawAt<Baseline> at(x, law);
    switch (function) {
    case Function::logcdf: return at.log_cdf();
    case Function::cdf: return exp_of(at.log_cdf());
    case Function::sf: return decay(-at.log_cdf()).lost;
    case Function::logsf: return at.log_sf();
    case Function::cumhazard: return 0. - at.log_sf();
    case Function::hazard: return select(x < law.loc, Batch(0.), exp_of(at.log_hazard()));
    default: {
        const Batch log_pdf = select(x < law.loc || x == inf, Batch(-inf), at.log_pdf());
        return function == Function::pdf ? exp_of(log_pdf) : log_pdf;
    }
    }
}

template <class Baseline>
EXPOFIT_NOINLINE void evaluate_with(Function function, const Law& law, const double* x,
                                    std::size_t n, double* out) {
    if (function == Function::ppf || function == Function::isf)
        transform(x, n, out,
                  [&](Batch p) { return quantile<Baseline>(p, function == Function::isf, law); });
    else
        transform(x, n, out, [&](Batch values) {
            return select(values != values, values, function_of<Baseline>(function, values, law));
        });
}

inline void evaluate(Family family, Function function, const Law& law, const double* x,
                     std::size_t n, double* out) {
    visit_distribution(
        family, [&]<class M>(M) { evaluate_with<typename M::Baseline>(function, law, x, n, out); });
}

} // namespace expofit::EXPOFIT_ISA
