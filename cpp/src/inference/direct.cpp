#include "expofit/inference/direct.hpp"

#include "expofit/charts/quantities.hpp"
#include "expofit/inference/count.hpp"
#include "expofit/inference/hypotheses.hpp"

namespace expofit {
namespace {

constexpr int most_strides = 30;       // it takes 4 to 6, and more only far from a parabola
constexpr double longest_stride = 1.5; // coordinates are logarithms and the like
// In standard errors: a last stride of this length leaves an error under 1e-7.
constexpr double last_stride = 3e-6, last_plain_stride = 1e-4;
// Further from the best fit under its hypothesis, a site says little of the correction.
constexpr double near_ridge = 0.5;
// Nearer the estimate r* is ill-conditioned, and its bound may lie on either side.
constexpr double least_z = 0.3, least_plain_root = 0.05;
constexpr Range correction_slopes{-0.7, 3}; // for each unit of the root

// The unknowns and, for a forecast, the count.
using Position = std::array<double, 3>;

// What one pass shows of the profile.
struct Footing {
    double value = nan; // of the quantity
    // The drop in log-likelihood at the best fit with that value, and its slope in the value. At
    // the peak, where that is 0, its curvature.
    double drop = nan, slope = nan;
    // The way to that fit, its length in standard errors, and how the fit moves with the value.
    Position settling{}, ridge{};
    double unsettled = 0;
};

// A quantity that is a function of the unknowns.
class Smoothly {
  public:
    Smoothly(const SmallModel& model, const Question& question)
        : model_(model), chart_(model.chart()), target_(question.target) {
        if (target_ == Target::sf) y_ = chart_.scaled.value_of(question.at);
        if (target_ != Target::quantile) return;
        level_ = Derivatives::constant(std::log(-std::log(question.at)));
        if (model.has_exact_root()) log_hazard_ = std::log(-std::log1p(-question.at));
        if (chart_.family.slots.form < 0)
            u_ = Derivatives::constant(
                chart_.family.baseline.quantile(level_.value, model.peak().placed.point.shape));
    }

    [[nodiscard]] Position start() const { return {model_.peak().at[0], model_.peak().at[1]}; }

    Footing stand(const Position& at, bool at_peak) {
        site_ = at_peak ? model_.peak() : model_.site({at[0], at[1]});
        if (std::isnan(site_.drop.value)) return {};
        quantity_ = model_.in_unknowns(of(site_.placed.point), site_.placed);
        const Unknowns normal = gradient_in(quantity_), rise = gradient_in(site_.drop);
        // The quantity rises by 1 across, where that would be cheapest at the peak.
        Unknowns across = solved(model_.peak().drop, normal);
        const double precision = 1 / inner(across, normal);
        for (double& entry : across) entry *= precision;
        along_ = {normal[1], -normal[0]};
        const Unknowns bent = applied(site_.drop - quantity_ * inner(rise, across), along_);
        curvature_ = inner(bent, along_);
        if (!(curvature_ > 0)) return {};
        const double settling = -inner(rise, along_) / curvature_,
                     response = -inner(bent, across) / curvature_,
                     gain = settling * settling * curvature_;
        const Unknowns ridge{across[0] + response * along_[0], across[1] + response * along_[1]};
        return {quantity_.value,
                site_.drop.value - gain / 2,
                at_peak ? precision : inner(rise, ridge),
                {settling * along_[0], settling * along_[1]},
                {ridge[0], ridge[1]},
                std::sqrt(gain)};
    }

    // Where it last stood.
    [[nodiscard]] double correction(double root) const {
        Hypothesis hypothesis{target_, {}, quantity_.value, log_hazard_};
        if (target_ == Target::sf && model_.has_exact_root())
            hypothesis = {Target::quantile,
                          {},
                          y_ + chart_.scaled.log_unit,
                          log_hazard_at(quantity_).value};
        return model_.modified(root, site_, along_, curvature_, &hypothesis) - root;
    }

    static void confine(Position&) {}

    // The bound, if it is known well enough from a last step, whose length is in standard errors.
    [[nodiscard]] std::optional<double> answer(const Footing& footing, double change, double length,
                                               double /*error*/, double enough) const {
        if (!(length < enough)) return std::nullopt;
        const double value = footing.value + change;
        if (target_ == Target::sf) return decay(std::exp(value)).lost;
        // Towards these the engine counts a quantity as unbounded.
        constexpr double log_largest = 600, log_reach = 10;
        const bool spread = target_ == Target::shape || target_ == Target::power;
        const double estimate = spread ? of(model_.peak().placed.point).value : 0;
        const Range usual{spread ? std::min(estimate, 0.) - log_reach : -log_largest,
                          target_ == Target::shape ? std::max(estimate, 0.) + log_reach
                                                   : log_largest};
        return usual.clamp(value) == value ? std::exp(value) : nan;
    }

  private:
    // A logarithm, or the loglog for a reliability.
    [[nodiscard]] Derivatives of(const Point& point) const {
        if (target_ == Target::sf) return chart_.loglog_jet(y_, point);
        if (target_ != Target::quantile) return log_parameter(chart_, target_, point);
        const Family& family = chart_.family;
        Derivatives y = y_at_u(family, point, u_ ? *u_ : u_at_loglog(family, point, level_));
        y.value += chart_.scaled.log_unit;
        return y;
    }

    const SmallModel& model_;
    const Chart& chart_;
    Target target_;
    double y_ = nan, log_hazard_ = nan;
    Derivatives level_{};
    std::optional<Derivatives> u_; // at the quantile, if that is the same under every law
    SmallModel::Site site_{};
    Plane quantity_{};
    Unknowns along_{};
    double curvature_ = nan;
};

// The count of the survivors that fail. Its coordinate is the angle whose squared sine is their
// share, in which a binomial has an even spread.
class Counted {
  public:
    Counted(Context& context, const SmallModel& model, std::span<const Survivors> survivors,
            double horizon)
        : context_(context), model_(model), units_(count_of(survivors)),
          least_angle_(std::asin(std::sqrt(0.5 / units_))) {
        constexpr double before_any = 1e-300; // stands for an age of 0 or less
        const std::size_t n = survivors.size(), size = padded(n);
        const auto y = context.scratch(2 * size), weights = context.filled(size, 0);
        for (std::size_t i = 0; i < size; ++i) {
            const auto [age, count] = survivors[std::min(i, n - 1)];
            y[i] = std::max(age, before_any);
            y[size + i] = std::max(age + horizon, before_any);
            if (i < n) weights[i] = count / units_;
        }
        const double unit = std::exp(model.chart().scaled.log_unit);
        context.kernels.log_ratios(y.data(), nullptr, y.size(), 0, unit, y.data());
        now_ = {y.data(), weights.data(), size};
        fitted_ = chances_at(model.peak());
        trials_ = trials_for(units_, fitted_.failing.value * fitted_.staying, fitted_.variance);
    }

    // Whether the fit itself expects none to fail, for `side` 1, or all, for -1.
    [[nodiscard]] bool at_end(int side) const {
        return units_ * (side > 0 ? fitted_.failing.value : fitted_.staying) <= 0.5;
    }

    [[nodiscard]] Position start() const {
        return {model_.peak().at[0], model_.peak().at[1],
                std::asin(std::sqrt(fitted_.failing.value))};
    }

    Footing stand(const Position& at, bool at_peak) {
        constexpr double least_chance = 1e-9; // a smaller difference of hazards may be rounding
        site_ = at_peak ? model_.peak() : model_.site({at[0], at[1]});
        if (std::isnan(site_.drop.value)) return {};
        const SurvivorSums chances = at_peak ? fitted_ : chances_at(site_);
        const double p = chances.failing.value, q = chances.staying;
        if (!(std::min(p, q) > least_chance)) return {};
        share_ = model_.in_unknowns(chances.failing, site_.placed);
        const double sine = std::sin(at[2]), cosine = std::cos(at[2]);
        const auto [seen, unseen] = count_ = {sine * sine, cosine * cosine};
        const double more = std::log(seen / p), fewer = std::log(unseen / q),
                     pace = 2 * sine * cosine * trials_;
        own_drop_ = trials_ * (seen * more + unseen * fewer);
        const Plane total =
            site_.drop + chain(share_, own_drop_, trials_ * (unseen / q - seen / p),
                               trials_ * (seen / (p * p) + unseen / (q * q)));
        if (!is_definite(total)) return {};
        const Unknowns rise = gradient_in(total), normal = gradient_in(share_),
                       back = solved(total, rise), pulled = solved(total, normal);
        const double pull = pace / (p * q), gain = inner(back, rise);
        const Unknowns ridge{pull * pulled[0], pull * pulled[1]};
        return {at[2],
                total.value - gain / 2,
                at_peak ? 4 * trials_ - pull * inner(ridge, normal)
                        : pace * (more - fewer) + inner(rise, ridge),
                {-back[0], -back[1]},
                {ridge[0], ridge[1], 1},
                std::sqrt(gain)};
    }

    [[nodiscard]] double correction(double root) const {
        const Unknowns normal = gradient_in(share_), along{normal[1], -normal[0]},
                       across = solved(model_.peak().drop, normal);
        const double multiplier = inner(gradient_in(site_.drop), across) / inner(normal, across),
                     curvature = inner(applied(site_.drop - share_ * multiplier, along), along),
                     here = std::copysign(std::sqrt(2 * (site_.drop.value + own_drop_)), root);
        return count_.corrected(here, own_drop_, trials_, [&](double by_data) {
            return model_.modified(by_data, site_, along, curvature, nullptr);
        }) - here;
    }

    // Each whole number stands for the half unit to either side of it.
    void confine(Position& at) const {
        at[2] = std::clamp(at[2], least_angle_, std::numbers::pi / 2 - least_angle_);
    }

    // The whole number is often settled long before the angle is.
    [[nodiscard]] std::optional<double> answer(const Footing& footing, double change, double length,
                                               double error, double enough) const {
        const auto whole = [&](double offset) {
            const double sine = std::sin(
                std::clamp(footing.value + change + offset, 0., std::numbers::pi / 2));
            return std::round(units_ * sine * sine);
        };
        if (length < enough) return whole(0);
        constexpr double doubted_share = 0.5, most_unsettled = 0.2;
        const double doubt = doubted_share * (std::abs(change) + footing.unsettled * error),
                     low = whole(-doubt);
        return footing.unsettled < most_unsettled && low == whole(doubt) ? std::optional(low)
                                                                         : std::nullopt;
    }

  private:
    [[nodiscard]] SurvivorSums chances_at(const SmallModel::Site& site) const {
        context_.charge(2 * now_.size);
        return context_.kernels.chances(model_.chart().family, now_, now_.values + now_.size,
                                        site.placed.point);
    }

    Context& context_;
    const SmallModel& model_;
    double units_, least_angle_, trials_ = nan;
    Rows now_; // the later values follow
    SurvivorSums fitted_{};
    SmallModel::Site site_{};
    Plane share_{};
    Count count_{};
    double own_drop_ = nan;
};

// From the peak to a lower bound for `side` 1, or an upper one for -1. NaN if it gives up.
template <class Quantity> double walk(Quantity& quantity, int side, double z, bool corrected) {
    Position at = quantity.start(), step{};
    const auto advance = [&](const Footing& footing, double change) {
        double longest = 0;
        for (std::size_t i = 0; i < step.size(); ++i)
            longest = std::max(longest,
                               std::abs(step[i] = footing.settling[i] + change * footing.ridge[i]));
        const Position from = at;
        for (std::size_t i = 0; i < step.size(); ++i)
            at[i] += step[i] * std::min(longest_stride / longest, 1.);
        quantity.confine(at);
        for (std::size_t i = 0; i < step.size(); ++i) step[i] = at[i] - from[i];
    };
    const Footing peak = quantity.stand(at, true);
    if (!(peak.slope > 0 && peak.slope < inf)) return nan;
    advance(peak, -side * z / std::sqrt(peak.slope));

    // The correction is taken to be linear in the root, through its last two values.
    double last_root = nan, correction = 0, correction_slope = 0;
    for (int stride = 0; stride < most_strides; ++stride) {
        const Footing footing = quantity.stand(at, false);
        if (!std::isfinite(footing.drop + footing.slope)) {
            for (std::size_t i = 0; i < step.size(); ++i) at[i] -= step[i] /= 2;
            continue;
        }
        // Far from the best fit, the parabola says nothing of the profile.
        if (!(footing.drop > 0 && side * footing.slope < 0 &&
              side * (peak.value - footing.value) > 0)) {
            if (footing.unsettled < last_stride) return nan;
            advance(footing, 0);
            continue;
        }
        const double root = std::sqrt(2 * footing.drop);
        const bool near = footing.unsettled < near_ridge;
        if (corrected && near) {
            const double own = side * quantity.correction(side * root);
            if (!std::isfinite(own) || root < least_plain_root) return nan;
            if (std::abs(root - last_root) > footing.unsettled)
                correction_slope = correction_slopes.clamp((own - correction) / (root - last_root));
            last_root = root;
            correction = own;
        }
        const double miss = std::max((z - root - correction) / (1 + correction_slope), -0.9 * root),
                     error = root / std::abs(footing.slope), change = -side * miss * error;
        if (near)
            if (const auto found =
                    quantity.answer(footing, change, std::max(std::abs(miss), footing.unsettled),
                                    error, corrected ? last_stride : last_plain_stride))
                return *found;
        advance(footing, change);
    }
    return nan;
}

} // namespace

std::optional<Range> DirectBounds::ends(const Question& question, bool lower, bool upper,
                                        std::span<const Survivors> survivors) const {
    const Remedy& remedy = model_.remedy();
    const Target target = question.target;
    const auto both = [&](auto bound) -> std::optional<Range> {
        const double low = lower ? bound(1) : 0, high = upper && !std::isnan(low) ? bound(-1) : 0;
        if (std::isnan(low) || std::isnan(high)) return std::nullopt;
        return Range{lower ? low : nan, upper ? high : nan};
    };
    if (z_ < least_z) return std::nullopt;
    if (remedy.may_waver && target > Target::scale) return std::nullopt;
    if (target == Target::forecast) {
        if (calibrated_ && remedy.forecasts_simulated) return std::nullopt;
        const Context::Scope scope(context_);
        Counted count(context_, model_, survivors, question.at);
        return both([&](int side) {
            return !count.at_end(side) ? walk(count, side, z_, calibrated_)
                   : side > 0          ? 0
                                       : count_of(survivors);
        });
    }
    Smoothly quantity(model_, question);
    return both([&](int side) { return walk(quantity, side, z_, calibrated_); });
}

} // namespace expofit
