// Profile-likelihood intervals: the values at which the best log-likelihood has dropped by z^2 / 2.
#pragma once

#include "expofit/estimators/mle.hpp"

namespace expofit {

class Profile {
  public:
    // `params` is the maximum-likelihood estimate, and z the normal quantile of the level.
    Profile(Context& context, const Request& request, const Sample& sample, const Params& params,
            double z)
        : context_(context), family_(request.family), known_(request.known), sample_(sample),
          params_(params), z_(z), best_(log_likelihood(context, family_, sample, params)) {}

    // `at` is the probability of a quantile, or the time of a survival probability; `estimate` is
    // that time, or the logarithm of that probability, under the fit. Times are measured from the
    // known location.
    Range interval(Target target, double at, double estimate) {
        if (target == Target::loc) return location();
        if (target == Target::quantile) {
            const double level = std::log(-std::log(at));
            return exponentiated(ends([&](double v) { return through(std::exp(v), level); },
                                      std::log(estimate), {-700, 700}, spread()));
        }
        if (target == Target::sf) {
            const Range scores = ends([&](double v) { return through(at, v); },
                                      std::log(-log1mexp(-estimate)), {-700, 6.5}, 1);
            return {-std::expm1(-std::exp(scores.low)), -std::expm1(-std::exp(scores.high))};
        }
        const auto parameter = parameters[static_cast<std::size_t>(target)];
        const auto holding = [&](double v) {
            Params known = known_;
            known.*parameter = std::exp(v);
            return supremum(family_, sample_, known);
        };
        const Range range =
            target == Target::scale ? Range{-700, 700}
            : target == Target::shape
                ? Range{-25, std::max(std::log(params_.shape), 0.) + 12}
                : Range{std::min(std::log(params_.power), 0.) - 12, max_log_power - 30};
        return exponentiated(ends(holding, std::log(params_.*parameter), range,
                                  target == Target::scale ? spread() : 1));
    }

  private:
    static Range exponentiated(Range logs) { return {std::exp(logs.low), std::exp(logs.high)}; }

    [[nodiscard]] double spread() const { return std::min(1., 1 / params_.shape); }

    // The upper bound of the log-likelihood, attained or not; NaN if it cannot be told.
    double supremum(Family family, const Sample& sample, const Params& known,
                    double reference = nan, double level = nan) {
        const Context::Scope scope(context_);
        if (count_free(known) == 0) return log_likelihood(context_, family, sample, known);
        if (std::isnan(level))
            if (const auto tuned = complete_mle(context_, family, sample, known);
                tuned && tuned->usable())
                return tuned->loglik;
        const Frame frame = make_frame(context_, sample, axis_of(family), reference);
        Likelihood likelihood(context_, family, frame, known, level);
        const Optimum optimum = likelihood.maximise();
        if (optimum.diverges) return inf;
        // Where the optimum is out of reach, a low value proves nothing.
        const double loglik = likelihood.loglik(optimum.infimum);
        const bool out_of_reach = optimum.overflow || optimum.outcome == Outcome::stalled ||
                                  optimum.point.log_power > max_log_power;
        return out_of_reach && loglik < best_ - z_ * z_ / 2 ? nan : loglik;
    }

    double through(double time, double level) {
        return supremum(family_, sample_, known_, time, level);
    }

    Range location() {
        const double first = sample_.first_failure(), log_gap = std::log(first - params_.loc);
        const auto holding = [&](double v) {
            const Context::Scope scope(context_);
            Params known = known_;
            known.loc = 0;
            return supremum(without_location(family_),
                            shifted(context_, sample_, first - std::exp(v)), known);
        };
        const double nearest = std::max(log_gap - 25, std::log(std::abs(first) * 1e-14));
        const double farthest =
            std::max(log_gap + 0.5, std::log(100 * (sample_.largest() - first)));
        const Range gaps =
            exponentiated(ends(holding, log_gap, {std::min(nearest, log_gap), farthest}, 1));
        return {first - gaps.high, first - gaps.low};
    }

    // Infinite where the range ends first. The root of twice the drop is nearly linear in v.
    Range ends(const Equation& loglik, double estimate, Range range, double spread) const {
        const double step = z_ * spread / std::sqrt(sample_.failures);
        estimate = range.clamp(estimate);
        const auto miss = [&](double steps) {
            return std::sqrt(2 * std::clamp(best_ - loglik(estimate + steps * step), 0., 1e4)) - z_;
        };
        const auto towards = [&](double end, double otherwise) {
            return estimate + step * root_towards(miss, 0, -z_, 1, (end - estimate) / step, 1e-8)
                                         .value_or(otherwise);
        };
        return {towards(range.low, -inf), towards(range.high, inf)};
    }

    Context& context_;
    Family family_;
    Params known_;
    const Sample& sample_;
    Params params_;
    double z_, best_;
};

} // namespace expofit
