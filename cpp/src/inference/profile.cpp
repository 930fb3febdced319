#include "expofit/inference/profile.hpp"

#include "expofit/estimators/likelihood.hpp"

namespace expofit {
namespace {

constexpr Range log_doubles{-700, 700};
constexpr Range scores{log_doubles.low, 6.5}; // up to F = 1e-289
// A factor of 160,000 beyond both 1 and the estimate: there a family is as good as at its limit.
constexpr double log_reach = 12;
constexpr double flattest = -25, highest_log_power = max_log_power - 30; // with room for the search
constexpr double end_tolerance = 1e-8;                                   // in standard errors
constexpr double largest_drop = 1e4; // so that an impossible value still gives the secant a number

class Profile {
  public:
    Profile(Context& context, const Request& request, const Sample& sample, const Params& params,
            double z)
        : context_(context), family_(*request.family), known_(request.known), sample_(sample),
          params_(params), z_(z), best_(log_likelihood(context, family_, sample, params)) {}

    Range interval(Target target, double at, double estimate) {
        if (target == Target::loc) return location();
        if (target == Target::quantile) {
            const double level = std::log(-std::log(at));
            return exponentiated(ends([&](double v) { return through(std::exp(v), level); },
                                      std::log(estimate), log_doubles, spread()));
        }
        if (target == Target::sf) {
            const Range found = ends([&](double v) { return through(at, v); },
                                     std::log(-log1mexp(-estimate)), scores, 1);
            return {-std::expm1(-std::exp(found.low)), -std::expm1(-std::exp(found.high))};
        }
        const auto parameter = parameters[static_cast<std::size_t>(target)];
        const auto holding = [&](double v) {
            Params known = known_;
            known.*parameter = std::exp(v);
            return supremum(family_, sample_, known);
        };
        const double centre = std::log(params_.*parameter);
        return exponentiated(ends(holding, centre, range_of(target, centre),
                                  target == Target::scale ? spread() : 1));
    }

  private:
    static Range exponentiated(Range logs) { return {std::exp(logs.low), std::exp(logs.high)}; }

    [[nodiscard]] double spread() const {
        return std::min(1., 1 / family_.oriented(params_.shape));
    }

    // Of a parameter's logarithm.
    [[nodiscard]] Range range_of(Target target, double centre) const {
        if (target == Target::scale) return log_doubles;
        if (target == Target::power) return {std::min(centre, 0.) - log_reach, highest_log_power};
        const double sharpest = std::max(family_.shape_sign * centre, 0.) + log_reach;
        return family_.shape_sign > 0 ? Range{flattest, sharpest} : Range{-sharpest, -flattest};
    }

    // The upper bound of the log-likelihood, attained or not; NaN if it cannot be told.
    double supremum(const Family& family, const Sample& sample, const Params& known,
                    double reference = nan, double level = nan) {
        const Context::Scope scope(context_);
        if (count_free(known) == 0) return log_likelihood(context_, family, sample, known);
        if (std::isnan(level) && family.tuned_fit)
            if (const auto tuned = family.tuned_fit(context_, family, sample, known);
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
        // From a gap lost in rounding to one of 100 ranges, or just beyond the estimate.
        constexpr double nearer = 25, rounding = 1e-14, further = 0.5, ranges = 100;
        const double first = sample_.first_failure(), log_gap = std::log(first - params_.loc);
        const auto holding = [&](double v) {
            const Context::Scope scope(context_);
            Params known = known_;
            known.loc = 0;
            return supremum(*family_.known_location,
                            shifted(context_, sample_, first - std::exp(v)), known);
        };
        const double nearest = std::max(log_gap - nearer, std::log(std::abs(first) * rounding));
        const double farthest =
            std::max(log_gap + further, std::log(ranges * (sample_.largest() - first)));
        const Range gaps =
            exponentiated(ends(holding, log_gap, {std::min(nearest, log_gap), farthest}, 1));
        return {first - gaps.high, first - gaps.low};
    }

    // Infinite where the range ends first. The root of twice the drop is nearly linear in v.
    Range ends(const Equation& loglik, double estimate, Range range, double spread) const {
        const double step = z_ * spread / std::sqrt(sample_.failures);
        estimate = range.clamp(estimate);
        const auto miss = [&](double steps) {
            return std::sqrt(
                       2 * std::clamp(best_ - loglik(estimate + steps * step), 0., largest_drop)) -
                   z_;
        };
        const auto towards = [&](double end, double otherwise) {
            return estimate +
                   step * root_towards(miss, 0, -z_, 1, (end - estimate) / step, end_tolerance)
                              .value_or(otherwise);
        };
        return {towards(range.low, -inf), towards(range.high, inf)};
    }

    Context& context_;
    const Family& family_;
    Params known_;
    const Sample& sample_;
    Params params_;
    double z_, best_;
};

} // namespace

Range profile_interval(Context& context, const Request& request, const Sample& sample,
                       const Params& params, double z, Target target, double at, double estimate) {
    return Profile(context, request, sample, params, z).interval(target, at, estimate);
}

} // namespace expofit
