// A row's log density, log tails and loglog as functions of its linear predictor u and the family's
// form. What u itself depends on is left to predictor.hpp.
#pragma once

#include "expofit/families/exponential.hpp"
#include "expofit/kernels/passes.hpp"

namespace expofit::EXPOFIT_ISA {

enum class View : std::uint8_t { log_density, log_cdf, log_sf, baseline_log_sf, loglog };

// log(1 - F) at a loglog, with its first two derivatives in the loglog.
EXPOFIT_NOINLINE inline Term log_sf_at_loglog(Batch loglog) {
    constexpr double certain = 1e3; // F = e^-z is 0 from here on
    const Batch z = at_most(exp_of(loglog), certain);
    const Tails<Batch> t = ExponentialLaw::tails(loglog, z, Shape{});
    return {t.log_cdf, t.reversed_hazard, t.reversed_hazard * (1. - z - t.reversed_hazard)};
}

EXPOFIT_INLINE Term log_sf_of_loglog(const Term& loglog) {
    const Term f = log_sf_at_loglog(loglog.value);
    return chain_scaled(loglog, Batch(1.), f.value, f.du, f.duu);
}

class Terms {
  public:
    EXPOFIT_INLINE Terms(const Passes& passes, bool powered, const Point& point)
        : passes_(passes), powered_(powered), point_(point) {}

    // For up to a block of rows.
    EXPOFIT_INLINE void fill(View view, const double* y, std::size_t count, Term* terms) const {
        switch (view) {
        case View::log_density: return passes_.log_density(y, count, point_, terms);
        case View::log_cdf: return passes_.log_cdf(y, count, point_, terms);
        case View::loglog: return loglogs(y, count, terms);
        case View::log_sf:
            if (powered_) return powered_log_sfs(y, count, terms);
            [[fallthrough]];
        case View::baseline_log_sf: return passes_.baseline_log_sf(y, count, point_, terms);
        }
    }

  private:
    EXPOFIT_NOINLINE void loglogs(const double* y, std::size_t count, Term* terms) const {
        Point unpowered = point_;
        unpowered.power = 1;
        passes_.log_cdf(y, count, unpowered, terms);
        for (std::size_t i = 0, k = 0; i < count; i += lanes, ++k) {
            const auto remote = terms[k].value > -negligible;
            Term loglog = loglog_of_log_cdf(terms[k]);
            if (any(remote)) {
                passes_.baseline_log_sf(y + i, lanes, point_, terms + k);
                loglog = select_slopes(remote, terms[k], loglog);
            }
            terms[k] = powered_ ? Term{loglog.value + point_.log_power, loglog.du, loglog.duu, 1.}
                                : loglog;
        }
    }

    // log(1 - e^(log F)), unless log F or log G is so near an end of the doubles that only the
    // loglog is sound.
    EXPOFIT_NOINLINE void powered_log_sfs(const double* y, std::size_t count, Term* terms) const {
        constexpr double nearest = 1e-280, farthest = 1e100;
        const double highest = -nearest * (point_.power > 1 ? point_.power : 1);
        passes_.log_cdf(y, count, point_, terms);
        for (std::size_t i = 0, k = 0; i < count; i += lanes, ++k) {
            const Batch log_cdf = terms[k].value;
            if (all(log_cdf < highest && log_cdf > -farthest)) [[likely]] {
                const auto [cdf, sf] = decay(-log_cdf);
                terms[k] = chain_scaled(terms[k], 1. / sf, log_with_excess(sf, -cdf), -cdf, -cdf);
            } else {
                loglogs(y + i, lanes, terms + k);
                terms[k] = log_sf_of_loglog(terms[k]);
            }
        }
    }

    const Passes& passes_;
    bool powered_;
    const Point& point_;
};

} // namespace expofit::EXPOFIT_ISA
