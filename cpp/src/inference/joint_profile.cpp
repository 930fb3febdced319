#include "expofit/inference/joint_profile.hpp"

#include "expofit/distribution/conditional.hpp"
#include "expofit/estimators/mle.hpp"
#include "expofit/inference/quantity.hpp"

namespace expofit {
namespace {

constexpr Range depletions{0, 60};    // up to all but one in 1e26
constexpr double certain_score = 300; // stands for F = 0, below the location

Coordinates coordinates_of(const Restriction::Place& at) { return {at[0], at[1], at[2]}; }

} // namespace

JointProfile::JointProfile(Context& context, const Request& request, const Sample& sample,
                           const Estimate& fitted, bool calibrated)
    : context_(context),
      likelihood_(context, *request.family, sample, request.known, request.cured_share),
      chart_(likelihood_.chart()),
      restriction_(
          [&] {
              if (calibrated && is_free(request.known.loc))
                  likelihood_.penalise_location(LocationPenalty(sample));
              return surface();
          }(),
          starts(request, sample, fitted),
          calibrated ? std::function([this](const Place& at) { return log_prior(at); }) : nullptr,
          likelihood_.free_share ? ridge_ceiling(count_free(request.known) + 1, sample.failures)
                                 : inf) {}

SurfaceOf<any_size> JointProfile::surface() const {
    SurfaceOf<any_size> surface{.at =
                                    [this](const Place& at) {
                                        return sized(
                                            likelihood_.at(coordinates_of(at), at[depletion_slot]));
                                    },
                                .active = {chart_.active.begin(), chart_.active.end()},
                                .bounds = {chart_.bounds.begin(), chart_.bounds.end()},
                                .floor = std::max(likelihood_.frame.failures, 1.)};
    surface.active.push_back(likelihood_.free_share);
    surface.bounds.push_back(depletions);
    return surface;
}

// The fit itself, and for an unknown share the two extremes: none cured, and every survivor.
std::vector<Restriction::Place> JointProfile::starts(const Request& request, const Sample& sample,
                                                     const Estimate& fitted) const {
    std::vector<Place> found;
    const auto add = [&](const Params& params, double depletion) {
        if (!representable(params)) return;
        const Coordinates at = chart_.locate(chart_.point(params));
        found.push_back({at[0], at[1], at[2], depletion});
    };
    add(fitted.params, depletion_of(fitted.cured_share));
    if (!likelihood_.free_share) return found;
    const Context::Scope scope(context_);
    add(maximum_likelihood(context_, *request.family, sample, request.known).params, 0);
    const Sample failed = failures_of(context_.kernels, sample);
    if (check_information(failed, count_free(request.known)) == Reason::none)
        add(maximum_likelihood(context_, *request.family, failed, request.known).params,
            std::log(sample.units / sample.failures));
    return found;
}

// For the share it is Jeffreys's, without its pole at 0, where the data seldom resolve a unit.
double JointProfile::log_prior(const Place& at) const {
    const auto [prone, cured] = decay(at[depletion_slot]);
    return std::log(prone / (cured + 1 / likelihood_.frame.failures)) / 2 -
           chart_.log_steepness(coordinates_of(at));
}

double JointProfile::in_frame(double time) const {
    const Frame& frame = likelihood_.frame;
    return frame.axis == Axis::log ? std::log(time) - frame.log_unit
                                   : (time - frame.origin) / frame.unit;
}

Joint JointProfile::score(double value, const Point& point, double depletion) const {
    if (likelihood_.frame.axis == Axis::linear && value + point.gap <= 0)
        return Joint::constant(certain_score);
    const Joint own = widened(chart_.score_jet(value, point));
    if (depletion == 0 && !likelihood_.free_share) return own;
    // -log F = the depletion + the family's own, scaled by the larger so that neither overflows.
    const double scale = std::max(own.value, std::log(depletion));
    if (scale < log_negligible) return own;
    const Joint shift = Joint::constant(scale);
    return shift + log_jet(exp_jet(own - shift) +
                           Joint::variable(depletion, depletion_slot) * std::exp(-scale));
}

Joint JointProfile::log_sf(double value, const Point& point, double depletion) const {
    const Joint s = score(value, point, depletion);
    constexpr double certain = 700; // F = e^-z is as good as 0
    const double z = std::min(std::exp(s.value), certain);
    const auto [cdf, sf] = decay(z);
    if (z < negligible) return s;
    const double slope = z * cdf / sf;
    return chain(s, log_with_excess(sf, -cdf), slope, slope * (1 - z - slope));
}

Restriction::Smooth JointProfile::smooth(std::function<Joint(const Point&, double)> f) const {
    return [this, f = std::move(f)](const Place& at) {
        const Placement placed = chart_.place(coordinates_of(at));
        return sized(JointLikelihood::in_coordinates(f(placed.point, at[depletion_slot]), placed));
    };
}

Restriction::Smooth JointProfile::score_at(double value) const {
    return smooth([this, value](const Point& point, double depletion) {
        return score(value, point, depletion);
    });
}

std::function<void(Restriction::Place&)> JointProfile::admitting(double value) const {
    return [value, gap = chart_.family.slots.gap](Place& at) {
        if (gap > 0 && value < 0) at[gap] = std::max(at[gap], std::log(-2 * value));
    };
}

double JointProfile::parameter_bound(Target target, double root) {
    constexpr Range log_scales{-600, 600};
    const Frame& frame = likelihood_.frame;
    const int gap = chart_.family.slots.gap;
    const auto f = smooth([&](const Point& point, double depletion) {
        if (target == Target::cured_share) return Joint::variable(depletion, depletion_slot);
        if (target == Target::loc) return Joint::variable(std::log(point.gap), gap) * -1.;
        return widened(target == Target::scale ? chart_.log_scale(point)
                                               : log_form(chart_.family, target, point));
    });
    const auto within = [&](Range range) { return bound_on(restriction_, f, root, range); };
    switch (target) {
    case Target::cured_share: return -std::expm1(-std::max(within(depletions), 0.));
    case Target::loc:
        return frame.origin -
               frame.unit * std::exp(-within({-chart_.bounds[gap].high, -chart_.bounds[gap].low}));
    case Target::scale: return std::exp(frame.log_unit + within(log_scales));
    default: return std::exp(within(log_form_range(f(restriction_.best().at).value)));
    }
}

// The time at which F = `share` is just rejected. A law that never gets there needs no special
// case.
double JointProfile::quantile_bound(double share, double root) {
    constexpr Range log_times{-600, 600}, stretched_times{-30, 30};
    const Frame& frame = likelihood_.frame;
    const bool located = frame.axis == Axis::linear;
    const double level = std::log(-std::log(share)), deviation = chart_.frame.spread.deviation;
    const auto value_at = [&](double v) { return located ? deviation * std::sinh(v) : v; };
    const double v = crossing(
        [&](double where) {
            return restriction_.signed_root(score_at(value_at(where)), level, nan,
                                            admitting(value_at(where)));
        },
        root, located ? 1 : 0, (located ? 1 : deviation) / std::sqrt(frame.failures),
        located ? stretched_times : log_times);
    return located ? frame.origin + frame.unit * value_at(v) : std::exp(frame.log_unit + v);
}

Range JointProfile::interval(const IntervalRequest& wanted, double at) {
    if (!restriction_.found()) return {nan, nan};
    const auto bound = [&](double root) {
        restriction_.rewind();
        if (wanted.target == Target::quantile) return quantile_bound(at, root);
        if (wanted.target != Target::sf) return parameter_bound(wanted.target, root);
        return -std::expm1(-std::exp(bound_on(restriction_, score_at(in_frame(at)), root,
                                              bounded_scores, admitting(in_frame(at)))));
    };
    return {wanted.lower ? bound(wanted.z) : nan, wanted.upper ? bound(-wanted.z) : nan};
}

// A count is predicted unless the likelihood ratio rejects that it and the data share one law
// (Tian, Nordman and Meeker 2022). It is taken as binomial, narrowed for the survivors' unequal
// chances.
Range JointProfile::forecast(const Column& survivors, double horizon,
                             const IntervalRequest& wanted) {
    if (!restriction_.found()) return {nan, nan};
    const double units = survivors.total();
    double variance = 0;
    const auto share = smooth([&](const Point& point, double depletion) {
        context_.charge(survivors.size() * padding);
        Joint sum = Joint::constant(0);
        variance = 0;
        for (std::size_t i = 0; i < survivors.size(); ++i) {
            const double age = survivors.values[i];
            const Joint later = log_sf(in_frame(age + horizon), point, depletion);
            const Joint hazard = log_sf(in_frame(age), point, depletion) - later;
            const auto [staying, failing] = decay(std::max(hazard.value, 0.));
            sum.add(chain(hazard, failing, staying, -staying), survivors.weight(i) / units);
            variance += survivors.weight(i) / units * staying * failing;
        }
        return sum;
    });
    constexpr Range shares{1e-100, 1 - 1e-15}, narrowings{1, 10};
    const double fitted = shares.clamp(share(restriction_.best().at).value);
    const double trials =
        units * (variance > 0 ? narrowings.clamp(fitted * (1 - fitted) / variance) : 1);
    const auto logit = [](double p) { return std::log(p) - std::log1p(-p); };

    const auto signed_root = [&](double v) {
        const double seen = 1 / (1 + std::exp(-v)), unseen = 1 / (1 + std::exp(v));
        const double root = restriction_.root_with(
            [&](const Place& at, SizedJet& total) {
                const SizedJet inner = share(at);
                const double p = shares.clamp(inner.value), failing = seen / p,
                             staying = unseen / (1 - p);
                add_chained(
                    total, inner, trials * (seen * std::log(failing) + unseen * std::log(staying)),
                    trials * (staying - failing), trials * (failing / p + staying / (1 - p)));
            },
            [&](const Place& at) {
                return (v - logit(shares.clamp(share(at).value))) *
                       std::sqrt(trials * seen * unseen);
            });
        return seen > fitted ? -root : root;
    };
    // Each whole number stands for the half unit to either side of it.
    const Range halves{logit(0.5 / units), -logit(0.5 / units)};
    const auto bound = [&](double root) {
        restriction_.rewind();
        const double v = crossing(
            signed_root, root, logit(fitted),
            1 / std::sqrt(1 + std::min(likelihood_.frame.failures, units * fitted * (1 - fitted))),
            halves);
        return std::round(units / (1 + std::exp(-v)));
    };
    return {wanted.lower ? bound(wanted.z) : nan, wanted.upper ? bound(-wanted.z) : nan};
}

double expected_failures(Context& context, const Family& family, const Estimate& fitted,
                         const Column& survivors, double horizon) {
    const Family& own = *family.known_location;
    const Law law = make_law(own, fitted.params);
    const Decay<double> shares = decay(depletion_of(fitted.cured_share));
    double sum = 0;
    for (std::size_t i = 0; i < survivors.size(); ++i) {
        context.charge(padding);
        const double age = survivors.values[i];
        const double hazard = fitted.cured_share > 0
                                  ? evaluate(context.kernels, own, Function::cumhazard, law, age)
                                  : 0;
        sum += survivors.weight(i) * mixed_survival(-hazard, decay(hazard), shares).ds *
               decay(further_hazard(context.kernels, own, law, age, horizon)).lost;
    }
    return sum;
}

} // namespace expofit
