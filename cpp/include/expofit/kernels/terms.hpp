// A row's log density, log tails and score as functions of its linear predictor u and the family's
// form. What u itself depends on is left to predictor.hpp.
#pragma once

#include "expofit/families/exponential.hpp"
#include "expofit/kernels/passes.hpp"

namespace expofit::EXPOFIT_ISA {

enum class View : std::uint8_t { log_density, log_cdf, log_sf, baseline_log_sf, score };

// log(1 - F) at a score, with its first two derivatives in the score.
EXPOFIT_NOINLINE inline Term log_sf_at_score(Batch score) {
    constexpr double certain = 1e3; // F = e^-z is 0 from here on
    const Batch z = at_most(exp_of(score), certain);
    const Tails<Batch> t = ExponentialLaw::tails(score, z, Shape{});
    return {t.log_cdf, t.reversed_hazard, t.reversed_hazard * (1. - z - t.reversed_hazard)};
}

EXPOFIT_INLINE Term log_sf_of_score(const Term& score) {
    const Term f = log_sf_at_score(score.value);
    return chain_scaled(score, Batch(1.), f.value, f.du, f.duu);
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
        case View::score: return scores(y, count, terms);
        case View::log_sf:
            if (powered_) return powered_log_sfs(y, count, terms);
            [[fallthrough]];
        case View::baseline_log_sf: return passes_.baseline_log_sf(y, count, point_, terms);
        }
    }

  private:
    EXPOFIT_NOINLINE void scores(const double* y, std::size_t count, Term* terms) const {
        Point unpowered = point_;
        unpowered.power = 1;
        passes_.log_cdf(y, count, unpowered, terms);
        for (std::size_t i = 0, k = 0; i < count; i += lanes, ++k) {
            const auto remote = terms[k].value > -negligible;
            Term score = score_of_log_cdf(terms[k]);
            if (any(remote)) {
                passes_.baseline_log_sf(y + i, lanes, point_, terms + k);
                score = select_slopes(remote, terms[k], score);
            }
            terms[k] =
                powered_ ? Term{score.value + point_.log_power, score.du, score.duu, 1.} : score;
        }
    }

    // log(1 - e^(log F)), unless log F or log G is so near an end of the doubles that only the
    // score is sound.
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
                scores(y + i, lanes, terms + k);
                terms[k] = log_sf_of_score(terms[k]);
            }
        }
    }

    const Passes& passes_;
    bool powered_;
    const Point& point_;
};

} // namespace expofit::EXPOFIT_ISA
