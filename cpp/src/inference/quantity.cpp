#include "expofit/inference/quantity.hpp"

namespace expofit {
namespace {

constexpr Range log_doubles{-700, 700};
// Under an unknown location F = 0 is a hypothesis too, and this share of one unit is as good as it.
constexpr double hardly_a_unit = 1e-6;
// A factor of 160,000 beyond both 1 and the estimate: there a family is as good as at its limit.
constexpr double log_reach = 12;
constexpr double flattest = -25, highest_log_power = max_log_power - 30; // with room for the search
constexpr Range stretched_times{-30, 30}; // 5e12 times a quantile's own spread

} // namespace

Derivatives log_form(const Family& family, Target target, const Point& point) {
    return target == Target::power
               ? Derivatives::variable(point.log_power, family.power_slot)
               : Derivatives::variable(point.shape.log_value, family.shape_slot) *
                     family.shape_sign;
}

Range log_form_range(double estimate) {
    return {std::min(estimate, 0.) - log_reach, std::max(estimate, 0.) + log_reach};
}

Quantity::Quantity(const Family& family, const Params& known, const Sample& sample,
                   const Params& best, Target what, double at)
    : target(what), known_(known), at_(at) {
    const bool located = is_free(known.loc);
    const double log_spread = std::min(1., 1 / family.oriented(best.shape));
    if (target == Target::sf) {
        centre = loglog_at(family, best, at);
        range = {bounded_loglogs.low,
                 located ? std::log(std::log(sample.units / hardly_a_unit)) : bounded_loglogs.high};
    } else if (target == Target::quantile && located) {
        const double level = std::log(-std::log(at));
        origin_ = time_at(family, best, level);
        unit_ = time_at(family, best, level - 1) - origin_;
        range = stretched_times;
    } else if (target == Target::quantile) {
        centre = std::log(time_at(family, best, std::log(-std::log(at))));
        spread = log_spread;
        range = log_doubles;
    } else if (target == Target::loc) {
        // From a gap lost in rounding to one of 100 ranges, or just beyond the estimate.
        constexpr double nearer = 25, rounding = 1e-14, further = 0.5, ranges = 100;
        origin_ = sample.first_failure();
        centre = std::log(origin_ - best.loc);
        range = {
            std::min(std::max(centre - nearer, std::log(std::abs(origin_) * rounding)), centre),
            std::max(centre + further, std::log(ranges * (sample.largest() - origin_)))};
    } else {
        centre = std::log(best.*parameters[static_cast<std::size_t>(target)]);
        if (target == Target::scale) spread = log_spread;
        range = parameter_range(family);
    }
    centre = range.clamp(centre);
}

Range Quantity::parameter_range(const Family& family) const {
    if (target == Target::scale) return log_doubles;
    if (target == Target::power) return {std::min(centre, 0.) - log_reach, highest_log_power};
    const double sharpest = std::max(family.shape_sign * centre, 0.) + log_reach;
    return family.shape_sign > 0 ? Range{flattest, sharpest} : Range{-sharpest, -flattest};
}

Hypothesis Quantity::hypothesis(double v) const {
    if (target == Target::sf) return {known_, at_, v};
    if (target == Target::quantile) return {known_, value(v), std::log(-std::log(at_))};
    Hypothesis held{known_};
    held.known.*parameters[static_cast<std::size_t>(target)] = value(v);
    return held;
}

double Quantity::value(double v) const {
    if (target == Target::sf) return -std::expm1(-std::exp(v));
    if (target == Target::loc) return origin_ - std::exp(v);
    return target == Target::quantile && is_free(known_.loc) ? origin_ + unit_ * std::sinh(v)
                                                             : std::exp(v);
}

} // namespace expofit
