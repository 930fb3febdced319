#include "expofit/inference/direct_roots.hpp"

#include "expofit/charts/quantities.hpp"
#include "expofit/inference/count.hpp"
#include "expofit/inference/curves.hpp"
#include "expofit/inference/stride.hpp"

namespace expofit {
namespace {

// The likelihood's bend along a contour of some quantity, on which the fit is about at its best.
struct Contour {
    Unknowns along, across; // the quantity rises by 1 across, where that is about the cheapest
    double precision;       // of the quantity, at the peak
    Unknowns bent;          // the Lagrangian's Hessian times `along`
    double curvature;

    Contour(const SmallModel& model, const Plane& drop, const Plane& quantity)
        : along{quantity.gradient[1], -quantity.gradient[0]},
          across(solved(is_definite(drop) ? drop : model.peak().drop, gradient_in(quantity))),
          precision(1 / inner(across, gradient_in(quantity))) {
        for (double& entry : across) entry *= precision;
        bent = applied(drop - quantity * inner(gradient_in(drop), across), along);
        curvature = inner(bent, along);
    }
};

// Of a function of the unknowns.
class SmoothRoot final : public StridingRoot {
  public:
    SmoothRoot(const SmallModel& model, Target target, double position, bool corrected,
               bool& gave_up)
        : StridingRoot(corrected, gave_up), model_(model), chart_(model.chart()), target_(target),
          position_(position) {
        if (target != Target::quantile) return;
        loglog_ = log_hazard_at(Derivatives::constant(position));
        if (chart_.family.slots.form < 0)
            u_ = Derivatives::constant(chart_.family.baseline.quantile(loglog_.value, Shape{}));
    }

  private:
    Footing stand(const Position* at) override {
        site_ = at ? model_.site({(*at)[0], (*at)[1]}) : model_.peak();
        if (std::isnan(site_.drop.value)) return {};
        const Plane quantity = model_.in_unknowns(value_at(site_.placed.point), site_.placed);
        const Contour contour(model_, site_.drop, quantity);
        value_ = quantity.value;
        along_ = contour.along;
        curvature_ = contour.curvature;
        if (!(curvature_ > 0)) return {};
        const Unknowns rise = gradient_in(site_.drop), &across = contour.across;
        if (!at)
            return {
                value_, 0, contour.precision, {site_.at[0], site_.at[1]}, {across[0], across[1]}};
        const double settling = -inner(rise, along_) / curvature_,
                     response = -inner(contour.bent, across) / curvature_,
                     gain = settling * settling * curvature_;
        const Unknowns ridge{across[0] + response * along_[0], across[1] + response * along_[1]};
        // The contour bends away from its tangent.
        const double strayed = settling * settling * inner(applied(quantity, along_), along_) / 2;
        return {value_,
                site_.drop.value - gain / 2,
                inner(rise, ridge),
                {settling * along_[0] - strayed * across[0],
                 settling * along_[1] - strayed * across[1]},
                {ridge[0], ridge[1]},
                std::sqrt(gain)};
    }

    [[nodiscard]] double correction(double root) const override {
        const Hypothesis hypothesis = target_ == Target::sf
                                          ? Hypothesis{Target::quantile, {}, position_, -value_}
                                          : Hypothesis{target_, {}, value_, position_};
        return model_.modified(root, site_, along_, curvature_, &hypothesis) - root;
    }

    [[nodiscard]] Range range(double estimate) const override {
        return target_ == Target::sf ? Range{-log_hazards.high, -log_hazards.low}
                                     : log_range(target_, estimate);
    }

    [[nodiscard]] Derivatives value_at(const Point& point) const {
        const double log_unit = chart_.scaled.log_unit;
        if (target_ == Target::sf)
            return log_hazard_at(chart_.loglog_jet(position_ - log_unit, point)) * -1.;
        if (target_ != Target::quantile) return log_parameter(chart_, target_, point);
        const Family& family = chart_.family;
        Derivatives y = y_at_u(family, point, u_ ? *u_ : u_at_loglog(family, point, loglog_));
        y.value += log_unit;
        return y;
    }

    const SmallModel& model_;
    const Chart& chart_;
    Target target_;
    double position_;
    Derivatives loglog_{};         // at a quantile
    std::optional<Derivatives> u_; // there, if it is the same under every law
    SmallModel::Site site_{};
    double value_ = nan, curvature_ = nan;
    Unknowns along_{};
};

// Its values are the angle whose squared sine is the share that fails, in which a binomial has an
// even spread.
class CountRoot final : public StridingRoot {
  public:
    CountRoot(const SmallModel& model, Outlook& outlook, double log_horizon, bool corrected,
              bool& gave_up)
        : StridingRoot(corrected, gave_up), model_(model), outlook_(outlook),
          log_horizon_(log_horizon) {}

  private:
    static constexpr double right_angle = std::numbers::pi / 2;

    Footing stand(const Position* at) override {
        constexpr double least_chance = 1e-9; // a smaller difference of hazards may be rounding
        site_ = at ? model_.site({(*at)[0], (*at)[1]}) : model_.peak();
        if (std::isnan(site_.drop.value)) return {};
        const SurvivorSums sums = at ? outlook_.at(site_) : outlook_.turn_to(log_horizon_);
        const double p = sums.failing.value, q = sums.staying;
        if (!(p > least_chance && q > 0)) return {};
        if (!at) trials_ = trials_for(outlook_.units, p * q, sums.variance);
        share_ = model_.in_unknowns(sums.failing, site_.placed);
        const double angle = at ? (*at)[2] : std::atan(std::sqrt(p / q)), sine = std::sin(angle),
                     cosine = std::cos(angle);
        const auto [seen, unseen] = count_ = {sine * sine, cosine * cosine};
        const double more = at ? std::log(seen / p) : 0, fewer = at ? std::log(unseen / q) : 0,
                     pace = 2 * sine * cosine * trials_;
        own_drop_ = trials_ * (seen * more + unseen * fewer);
        const Plane total = site_.drop + chain(share_, own_drop_, trials_ * (unseen / q - seen / p),
                                               trials_ * (seen / (p * p) + unseen / (q * q)));
        if (!is_definite(total)) return {};
        const Unknowns rise = gradient_in(total), normal = gradient_in(share_),
                       back = solved(total, rise), pulled = solved(total, normal);
        const double pull = pace / (p * q), gain = inner(back, rise);
        const Unknowns ridge{pull * pulled[0], pull * pulled[1]};
        return {angle,
                total.value - gain / 2,
                at ? pace * (more - fewer) + inner(rise, ridge)
                   : 4 * trials_ - pull * inner(ridge, normal),
                at ? Position{-back[0], -back[1]} : Position{site_.at[0], site_.at[1], angle},
                {ridge[0], ridge[1], 1},
                std::sqrt(gain)};
    }

    [[nodiscard]] double correction(double root) const override {
        const Contour contour(model_, site_.drop, share_);
        const double here = std::copysign(std::sqrt(2 * (site_.drop.value + own_drop_)), root);
        const auto by_data = [&](double own) {
            return model_.modified(own, site_, contour.along, contour.curvature, nullptr);
        };
        return count_.corrected(here, own_drop_, trials_, by_data) - here;
    }

    [[nodiscard]] Range range(double) const override {
        const double least = from_line(-highest_logit(outlook_.units));
        return {least, right_angle - least};
    }
    [[nodiscard]] double to_line(double angle) const override {
        return 2 * std::log(std::tan(angle));
    }
    [[nodiscard]] double from_line(double logit) const override {
        return std::atan(std::exp(logit / 2));
    }

    [[nodiscard]] bool alike(double low, double high) const override {
        const auto whole = [&](double angle) {
            const double sine = std::sin(std::clamp(angle, 0., right_angle));
            return std::round(outlook_.units * sine * sine);
        };
        return whole(low) == whole(high);
    }

    const SmallModel& model_;
    Outlook& outlook_;
    double log_horizon_, trials_ = nan;
    SmallModel::Site site_{};
    Plane share_{};
    Count count_{};
    double own_drop_ = nan;
};

} // namespace

Outlook::Outlook(Context& context, const SmallModel& model, std::span<const Survivors> survivors)
    : units(count_of(survivors)), context_(context), model_(model), survivors_(survivors),
      now_(context.scratch(padded(survivors.size()))), later_(context.scratch(now_.size())),
      shares_(context.filled(now_.size(), 0)), unit_(std::exp(model.chart().scaled.log_unit)) {
    for (std::size_t i = 0; i < survivors.size(); ++i) shares_[i] = survivors[i].count / units;
    take_logarithms(0, now_);
}

void Outlook::take_logarithms(double further, std::span<double> y) const {
    constexpr double before_any = -1e30; // stands for an age of 0 or less
    const auto age = [&](std::size_t i) {
        return survivors_[std::min(i, survivors_.size() - 1)].age + further;
    };
    for (std::size_t i = 0; i < y.size(); ++i) y[i] = age(i) > 0 ? age(i) : unit_;
    context_.kernels.log_ratios(y.data(), nullptr, y.size(), 0, unit_, y.data());
    for (std::size_t i = 0; i < y.size(); ++i) y[i] = age(i) > 0 ? y[i] : before_any;
}

const SurvivorSums& Outlook::turn_to(double log_horizon) {
    if (std::exchange(log_horizon_, log_horizon) == log_horizon) return fitted_;
    take_logarithms(std::exp(log_horizon), later_);
    return fitted_ = at(model_.peak());
}

SurvivorSums Outlook::at(const SmallModel::Site& site) const {
    context_.charge(2 * now_.size());
    return context_.kernels.chances(model_.chart().family,
                                    {now_.data(), shares_.data(), now_.size()}, later_.data(),
                                    site.placed.point);
}

std::unique_ptr<SignedRoot> smooth_root(const SmallModel& model, Target target, double position,
                                        bool corrected, bool& gave_up) {
    return std::make_unique<SmoothRoot>(model, target, position, corrected, gave_up);
}

std::unique_ptr<SignedRoot> count_root(const SmallModel& model, Outlook& outlook,
                                       double log_horizon, bool corrected, bool& gave_up) {
    return std::make_unique<CountRoot>(model, outlook, log_horizon, corrected, gave_up);
}

} // namespace expofit
