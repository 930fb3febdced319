#include "expofit/inference/joint_profile.hpp"

#include <numeric>

#include "expofit/distribution/conditional.hpp"
#include "expofit/estimators/mle.hpp"
#include "expofit/inference/quantity.hpp"
#include "expofit/inference/tangent.hpp"

namespace expofit {
namespace {

constexpr Range depletions{0, 60};     // up to all but one in 1e26
constexpr double certain_loglog = 300; // stands for F = 0, below the location

Coordinates coordinates_of(const Restriction::Place& at) { return {at[0], at[1], at[2]}; }

Joint log_sum(Joint a, Joint b) {
    if (a.value < b.value) std::swap(a, b);
    if (!(b.value - a.value > log_negligible)) return a;
    return a + log_jet(Joint::constant(1) + exp_jet(b - a));
}

} // namespace

JointProfile::JointProfile(Context& context, const Request& request, const Sample& sample,
                           const Estimate& fitted, bool calibrated)
    : context_(context),
      likelihood_(context, *request.family, sample, request.known, request.cured_share),
      chart_(likelihood_.chart()), timed_(!likelihood_.free_share && !sample.right.empty() &&
                                          !stops_at_failures(context, sample)),
      restriction_(
          [&] {
              if (calibrated && is_free(request.known.loc))
                  likelihood_.penalise_location(LocationPenalty(sample));
              return surface();
          }(),
          starts(request, sample, fitted),
          calibrated ? std::function([this](const Place& at) { return log_prior(at); }) : nullptr,
          ceiling(count_free(request.known))) {}

// Along the ridge of a third unknown, the correction may widen an interval but not narrow it.
double JointProfile::ceiling(int unknowns) const {
    if (likelihood_.free_share) return ridge_ceiling(unknowns + 1, likelihood_.scaled.failures);
    return chart_.ridge.slot >= 0 ? 1 : inf;
}

SurfaceOf<any_size> JointProfile::surface() const {
    SurfaceOf<any_size> surface{.at =
                                    [this](const Place& at) {
                                        return sized(
                                            likelihood_.at(coordinates_of(at), at[depletion_slot]));
                                    },
                                .active = {chart_.active.begin(), chart_.active.end()},
                                .bounds = {chart_.bounds.begin(), chart_.bounds.end()},
                                .floor = std::max(likelihood_.scaled.failures, 1.)};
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

// For the share it is Jeffreys's, without its pole at 0, where the data seldom resolve a unit. So
// it is where times stop a test: the information on each unknown then grows with the failures
// expected, and a flat prior would make forecasts too low.
double JointProfile::log_prior(const Place& at) const {
    const auto [prone, cured] = decay(at[depletion_slot]);
    const double unknowns = std::ranges::count(chart_.active, true) > 1 ? 2 : 1; // off any ridge
    return std::log(prone / (cured + 1 / likelihood_.scaled.failures)) / 2 -
           chart_.log_steepness(coordinates_of(at)) +
           (timed_ ? unknowns / 2 * log_failures_expected(at) : 0);
}

// Roughly, as if the units that failed would have been watched as long as any was.
double JointProfile::log_failures_expected(const Place& at) const {
    const ScaledSample& scaled = likelihood_.scaled;
    const Context::Scope scope(context_);
    Rows rows = scaled.rows.right;
    const auto weights = context_.filled(rows.size, 0); // without the rows for times of entry
    for (std::size_t i = 0; i < rows.size; ++i) weights[i] = std::max(rows.weights[i], 0.);
    rows.weights = weights.data();
    const Point point = chart_.place(coordinates_of(at)).point;
    const double survivors = std::accumulate(weights.begin(), weights.end(), 0.);
    const double hazard =
        -context_.kernels.log_likelihood(chart_.family, {.right = rows}, point).value / survivors;
    return std::log(survivors * decay(hazard).lost +
                    scaled.failures * decay(-log_sf(scaled.spread.top, point, 0).value).lost);
}

double JointProfile::in_frame(double time) const {
    const ScaledSample& scaled = likelihood_.scaled;
    return scaled.axis == Axis::log ? std::log(time) - scaled.log_unit
                                    : (time - scaled.origin) / scaled.unit;
}

Joint JointProfile::loglog(double value, const Point& point, double depletion) const {
    if (likelihood_.scaled.axis == Axis::linear && value + point.gap <= 0)
        return Joint::constant(certain_loglog);
    const Joint own = widened(chart_.loglog_jet(value, point));
    if (depletion == 0 && !likelihood_.free_share) return own;
    // -log F = the depletion + the family's own, scaled by the larger so that neither overflows.
    const double scale = std::max(own.value, std::log(depletion));
    if (scale < log_negligible) return own;
    const Joint shift = Joint::constant(scale);
    return shift + log_jet(exp_jet(own - shift) +
                           Joint::variable(depletion, depletion_slot) * std::exp(-scale));
}

Joint JointProfile::log_sf(double value, const Point& point, double depletion) const {
    const Joint s = loglog(value, point, depletion);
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

Restriction::Smooth JointProfile::loglog_at(double value) const {
    return smooth([this, value](const Point& point, double depletion) {
        return loglog(value, point, depletion);
    });
}

std::function<void(Restriction::Place&)> JointProfile::admitting(double value) const {
    return [value, gap = chart_.family.slots.gap](Place& at) {
        if (gap > 0 && value < 0) at[gap] = std::max(at[gap], std::log(-2 * value));
    };
}

double JointProfile::parameter_bound(Target target, double root) {
    constexpr Range log_scales{-600, 600};
    const ScaledSample& scaled = likelihood_.scaled;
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
        return scaled.origin -
               scaled.unit * std::exp(-within({-chart_.bounds[gap].high, -chart_.bounds[gap].low}));
    case Target::scale: return std::exp(scaled.log_unit + within(log_scales));
    default: return std::exp(within(log_form_range(f(restriction_.best().at).value)));
    }
}

// The time at which F = `share` is just rejected. A law that never gets there needs no special
// case.
double JointProfile::quantile_bound(double share, double root) {
    constexpr Range log_times{-600, 600}, stretched_times{-30, 30};
    const ScaledSample& scaled = likelihood_.scaled;
    const bool located = scaled.axis == Axis::linear;
    const double level = std::log(-std::log(share)), deviation = chart_.scaled.spread.deviation;
    const auto value_at = [&](double v) { return located ? deviation * std::sinh(v) : v; };
    const double v = crossing(
        [&](double where) {
            return restriction_.signed_root(loglog_at(value_at(where)), level, nan,
                                            admitting(value_at(where)));
        },
        root, located ? 1 : 0, (located ? 1 : deviation) / std::sqrt(scaled.failures),
        located ? stretched_times : log_times);
    return located ? scaled.origin + scaled.unit * value_at(v) : std::exp(scaled.log_unit + v);
}

Range JointProfile::interval(const IntervalRequest& wanted, double at) {
    if (!restriction_.found()) return {nan, nan};
    const auto bound = [&](double root) {
        restriction_.rewind();
        if (wanted.target == Target::quantile) return quantile_bound(at, root);
        if (wanted.target != Target::sf) return parameter_bound(wanted.target, root);
        return -std::expm1(-std::exp(bound_on(restriction_, loglog_at(in_frame(at)), root,
                                              bounded_loglogs, admitting(in_frame(at)))));
    };
    return {wanted.lower ? bound(wanted.z) : nan, wanted.upper ? bound(-wanted.z) : nan};
}

JointProfile::Split JointProfile::split_of(const Column& survivors, double horizon,
                                           const Point& point, double depletion) const {
    constexpr double least_hazard = 1e-100; // its reciprocal is squared
    context_.charge(survivors.size() * padding);
    const double units = survivors.total();
    Split split{Joint::constant(-inf), Joint::constant(-inf), 0};
    for (std::size_t i = 0; i < survivors.size(); ++i) {
        const double age = survivors.values[i], share = survivors.weight(i) / units;
        if (share == 0) continue;
        const Joint later = log_sf(in_frame(age + horizon), point, depletion);
        const Joint hazard = log_sf(in_frame(age), point, depletion) - later;
        const double usable = std::max(hazard.value, least_hazard);
        const auto [staying, failing] = decay(usable);
        const double odds = staying / failing;
        // So early that the chance underflows, that of failing by then stands for it.
        const Joint log_failing =
            later.value > -least_hazard
                ? exp_jet(loglog(in_frame(age + horizon), point, depletion)) * -1.
                : chain(hazard, log1mexp(usable), odds, -odds * (1 + odds));
        const Joint log_share = Joint::constant(std::log(share));
        split.log_failing = log_sum(split.log_failing, log_share + log_failing);
        split.log_staying = log_sum(split.log_staying, log_share - hazard);
        split.variance += share * staying * failing;
    }
    return split;
}

// A count is predicted unless the likelihood ratio rejects that it and the data share one law
// (Tian, Nordman and Meeker 2022). It is taken as binomial, narrowed for the survivors' unequal
// chances.
Range JointProfile::forecast(const Column& survivors, double horizon,
                             const IntervalRequest& wanted) {
    if (!restriction_.found()) return {nan, nan};
    const double units = survivors.total();
    const auto split_at = [&](const Place& at) {
        const Placement placed = chart_.place(coordinates_of(at));
        Split split = split_of(survivors, horizon, placed.point, at[depletion_slot]);
        for (Joint* share : {&split.log_failing, &split.log_staying})
            *share = JointLikelihood::in_coordinates(*share, placed);
        return split;
    };
    const Split fitted = split_at(restriction_.best().at);
    // Unequal chances make a count less variable, as that of more trials would be.
    constexpr Range narrowings{1, 10};
    const double binomial = std::exp(fitted.log_failing.value + fitted.log_staying.value);
    const double trials =
        units * (fitted.variance > 0 ? narrowings.clamp(binomial / fitted.variance) : 1);

    const auto signed_root = [&](double v) {
        const double seen = 1 / (1 + std::exp(-v)), unseen = 1 / (1 + std::exp(v));
        const double root = restriction_.root_with(
            [&](const Place& at, SizedJet& total) {
                const Split split = split_at(at);
                const Joint shortfall =
                    (Joint::constant(std::log(seen)) - split.log_failing) * seen +
                    (Joint::constant(std::log(unseen)) - split.log_staying) * unseen;
                add_chained(total, sized(shortfall), trials * shortfall.value, trials, 0);
            },
            [&](const Place& at) {
                return (v - split_at(at).logit()) * std::sqrt(trials * seen * unseen);
            });
        return v > fitted.logit() ? -root : root;
    };
    // Each whole number stands for the half unit to either side of it.
    const Range halves{-std::log(2 * units - 1), std::log(2 * units - 1)};
    const auto bound = [&](double root) {
        restriction_.rewind();
        const double v = crossing(
            signed_root, root, fitted.logit(),
            1 / std::sqrt(1 + std::min(likelihood_.scaled.failures, units * binomial)), halves);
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
