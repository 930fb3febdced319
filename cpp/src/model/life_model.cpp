#include "expofit/model/life_model.hpp"

#include "expofit/charts/quantities.hpp"
#include "expofit/model/life_sampler.hpp"
#include "expofit/model/shortcuts.hpp"
#include "expofit/solve/constrained.hpp"

namespace expofit {
namespace {

// A replicate whose law comes out 400 times as narrow as the truth has no maximum.
constexpr double degenerate_steepening = 6;
// Nor has one whose shape varies 20 times as much for each deviation of a covariate.
constexpr double degenerate_shaping = 3;

// Further out the likelihood of a truncated regression is level but for rounding.
Range around(double usual, double estimate, double unit = 1) {
    return {std::min(usual, estimate) - log_to_limit * unit,
            std::max(usual, estimate) + log_to_limit * unit};
}

Sketch usual_sketch(const ScaledSample& on) {
    return on.axis == Axis::log ? sketch_of(on, on.spread) : sketch_at_gap(on);
}

Place start_from(const LifeLikelihood& likelihood, const Design* design, const Sketch& sketch,
                 double depletion = 0) {
    Place at = likelihood.place_of(likelihood.chart.start(sketch), depletion);
    if (design) std::ranges::copy(design->start, at.begin() + likelihood.first_coefficient);
    return at;
}

double log_cdf_at(double log_hazard) { return log1mexp(std::exp(log_hazard), log_hazard); }

// log(-log F) at a cumulative hazard, for the units that can fail; NaN if too few can.
double loglog_at(double log_hazard, double depletion) {
    const double hazard = std::exp(log_hazard);
    return depletion == 0 && hazard > -log_negligible
               ? -hazard
               : std::log(-log_cdf_at(log_hazard) - depletion);
}

// With an unknown location: the quantile on the scaled axis, which is smooth where a hazard is not.
template <class F> F located_quantile(const Family& family, const Point& point, const F& u) {
    const F gap = chain(F::variable(0, family.slots.gap), point.gap, point.gap, point.gap);
    return (gap + F::constant(point.reference)) * exp_jet(y_at_u(family, point, u)) - gap;
}

} // namespace

std::vector<std::pair<Sketch, double>>
cured_sketches(const ScaledSample& scaled, const ScaledSample& failed, double known_share) {
    // Each is as if this share of the units that can fail had done so.
    std::vector<double> shares{1, scaled.failed_share};
    constexpr double partly = 0.5;
    if (scaled.failed_share < partly) shares.push_back(partly);
    if (!is_free(known_share))
        shares.push_back(std::min(scaled.failed_share / (1 - known_share), 1.));
    std::vector<std::pair<Sketch, double>> sketches;
    for (const double share : shares) {
        ScaledSample some = share == scaled.failed_share ? scaled : failed;
        some.failed_share = share;
        sketches.emplace_back(usual_sketch(some), std::log(share / scaled.failed_share));
    }
    return sketches;
}

std::vector<Place> cured_starts(const LifeLikelihood& likelihood, const Design* design) {
    const ScaledSample& scaled = likelihood.chart.scaled;
    std::vector<Place> found;
    for (const auto& [sketch, depletion] :
         cured_sketches(scaled, design ? design->failures_alone() : without_survivors(scaled),
                        likelihood.layers.cured_share))
        found.push_back(start_from(likelihood, design, sketch, depletion));
    return found;
}

LifeModel::LifeModel(Context& context, const Lives& lives, const LifeLikelihood& likelihood,
                     const Place* truth)
    : context_(context), lives_(lives), likelihood_(likelihood), chart_(likelihood.chart),
      replicate_(truth != nullptr), surface_(likelihood.surface()) {
    std::ranges::copy(chart_.useful_bounds(), surface_.bounds.begin());
    if (!truth || !lives.design) return;
    const double steepest =
        chart_.log_steepness(LifeLikelihood::leading(*truth)) + degenerate_steepening;
    surface_.lost = [this, steepest, from = *truth](const Place& at) {
        const Coordinates own = LifeLikelihood::leading(at);
        for (std::size_t j = 0, slot = likelihood_.first_coefficient; j < likelihood_.rows.shaping;
             ++j, ++slot)
            if (std::abs(at[slot] - from[slot]) > degenerate_shaping) return true;
        return chart_.log_steepness(own) > steepest ||
               (chart_.ridge.slot < 0 && chart_.overflows(own));
    };
}

LifeModel::~LifeModel() = default;

std::vector<Place> LifeModel::starts() const {
    std::vector<Place> found;
    const auto add = [&](const Sketch& sketch) {
        found.push_back(start_from(likelihood_, lives_.design, sketch));
    };
    if (likelihood_.cured()) found = cured_starts(likelihood_, lives_.design);
    else if (chart_.ridge.slot >= 0 || chart_.valley_slot >= 0 || likelihood_.rows.truncated)
        add(chart_.sketch());
    if (replicate_) return found;
    // Towards the limits that truncation brings: a law that has hardly begun, and a flat one.
    if (likelihood_.rows.truncated) {
        constexpr double hardly = 1e-3, flattening = 20;
        ScaledSample early = chart_.scaled;
        early.failed_share = hardly;
        add(usual_sketch(early));
        Sketch flat = chart_.sketch();
        flat.slope /= flattening;
        add(flat);
    }
    // Towards both ends of a ridge.
    if (located()) {
        constexpr double far = 30, near = 1e-2;
        add(sketch_at_gap(chart_.scaled, far * chart_.scaled.spread.deviation));
        add(sketch_at_gap(chart_.scaled, near * chart_.scaled.second));
    } else if (chart_.ridge.slot >= 0 || chart_.valley_slot >= 0) {
        for (const double position : {-4., 4.}) {
            Sketch sketch = chart_.sketch();
            sketch.position = position;
            add(sketch);
        }
    }
    return found;
}

Numbers LifeModel::standardised(Condition condition) const {
    Numbers x(condition.size());
    for (std::size_t j = 0; j < x.size(); ++j) x[j] = lives_.design->standardised(j, condition[j]);
    return x;
}

double LifeModel::shift(const Numbers& x, const Place& at) const {
    const std::size_t shaping = likelihood_.rows.shaping;
    return std::inner_product(x.begin() + shaping, x.end(),
                              at.begin() + likelihood_.first_coefficient + shaping, 0.);
}

// The logarithm of a power, a shape or a scale, which is that at the covariates `x` if it has any;
// or `x` times the coefficients.
SizedJet LifeModel::parameter(Target target, Condition x, const Place& at) const {
    const Placement placed = chart_.place(LifeLikelihood::leading(at));
    const bool scale = target == Target::scale || target == Target::log_scale,
               shape = target == Target::log_shape, contrast = target == Target::contrast;
    if (shape) target = chart_.family.shape_slot > 0 ? Target::shape : Target::power;
    SizedJet f = SizedJet::zero(likelihood_.variables);
    set_leading(f, compose(log_parameter(chart_, target, placed.point), placed.variables));
    for (std::size_t j = 0; j < x.size(); ++j) {
        if (!contrast && !(j < likelihood_.rows.shaping ? shape : scale)) continue;
        const Design& design = *lives_.design;
        const std::size_t slot = likelihood_.first_coefficient + j;
        f.gradient[slot] = contrast ? x[j] / design.units[j] : design.standardised(j, x[j]);
        f.value += f.gradient[slot] * at[slot];
    }
    return f;
}

// A search asks about one level many times, and without a form the answer is the same.
const Derivatives& LifeModel::u_at(double log_hazard, const Point& point) const {
    if (std::exchange(last_log_hazard_, log_hazard) != log_hazard || chart_.family.slots.form > 0)
        last_u_ =
            u_at_loglog(chart_.family, point, Derivatives::constant(loglog_at(log_hazard, 0)));
    return last_u_;
}

// Each form has the same zeros, and is the one that is nearest to linear for its kind of law.
// With a known cured share, hypotheses are about the law of the other units.
SizedJet LifeModel::life_excess(const Hypothesis& hypothesis, const Place& at) const {
    const ScaledSample& scaled = chart_.scaled;
    const Placement placed = chart_.place(LifeLikelihood::leading(at));
    const bool cured = is_free(likelihood_.layers.cured_share);
    const double depletion = cured ? at[depletion_slot] : 0;
    const Numbers x = standardised(hypothesis.condition);
    const double value = located() ? scaled.value_of(hypothesis.value)
                                   : hypothesis.value - scaled.log_unit - shift(x, at);
    const Point point = likelihood_.point_of(placed.point, {x.data(), x.size()}, at);
    Joint f;
    if (located() && !cured) {
        f = widened(located_quantile(chart_.family, placed.point,
                                     u_at(hypothesis.log_hazard, placed.point)));
        f.value -= value;
    } else if (located() && value < 0) {
        const Joint level = log_jet(Joint::constant(-log_cdf_at(hypothesis.log_hazard)) -
                                    Joint::variable(depletion, depletion_slot));
        f = std::isnan(level.value)
                ? Joint::constant(inf)
                : located_quantile(chart_.family, placed.point,
                                   u_at_loglog(chart_.family, placed.point, level));
        f.value -= value;
    } else if (cured) {
        f = Joint::variable(log_cdf_at(hypothesis.log_hazard) + depletion, depletion_slot);
        if (value < inf) f = f + exp_jet(widened(chart_.loglog_jet(value, point)));
    } else {
        f = widened(log_hazard_at(chart_.loglog_jet(value, point)) * -1.);
        f.value += hypothesis.log_hazard;
    }
    return likelihood_.of_row(f, placed, {x.data(), x.size()}, at);
}

SizedJet LifeModel::excess(const Hypothesis& hypothesis, const Place& at) const {
    if (hypothesis.target == Target::quantile) return life_excess(hypothesis, at);
    if (hypothesis.target == Target::loc) {
        const int slot = chart_.family.slots.gap;
        SizedJet f{std::log(-chart_.scaled.value_of(hypothesis.value)) - at[slot],
                   Numbers(at.size()), Numbers(packed(likelihood_.variables, 0))};
        f.gradient[slot] = -1;
        return f;
    }
    SizedJet f = parameter(hypothesis.target, hypothesis.condition, at);
    f.value -= hypothesis.value;
    return f;
}

Line LifeModel::life_line(const Hypothesis& hypothesis, const Place& at) const {
    constexpr double late_loglog = -3; // stands for a quantile that is never reached
    constexpr double farthest = 1e12;  // in the data's range
    const ScaledSample& scaled = chart_.scaled;
    const Numbers x = standardised(hypothesis.condition);
    const Point point = likelihood_.point_of(chart_.place(LifeLikelihood::leading(at)).point,
                                             {x.data(), x.size()}, at);
    double level = loglog_at(hypothesis.log_hazard,
                             is_free(likelihood_.layers.cured_share) ? at[depletion_slot] : 0);
    if (!std::isfinite(level)) level = late_loglog;
    const auto y_at = [&](double loglog) {
        return (chart_.family.baseline.quantile(loglog - point.log_power, point.shape) -
                point.position) /
               point.shape.slope;
    };
    const double y = y_at(level), later = y_at(level - 1);
    if (!located()) {
        const double usual = scaled.log_unit + shift(x, at);
        // A level without failures has its estimate anywhere, and its bound near the data.
        const auto [low, high] = std::minmax({usual, usual + y, scaled.log_unit});
        return {usual + y, std::min(std::max(later - y, scaled.spread.deviation), 1.),
                lives_.design && likelihood_.rows.truncated ? around(low, high) : log_doubles,
                true};
    }
    const double reach = point.reference + point.gap;
    return {scaled.origin + scaled.unit * (reach * std::exp(y) - point.gap),
            scaled.unit * std::max(reach * (std::exp(later) - std::exp(y)), scaled.second),
            {scaled.origin - farthest * scaled.unit, scaled.origin + farthest * scaled.unit}};
}

Line LifeModel::line(const Hypothesis& hypothesis, const Place& at) const {
    const Target target = hypothesis.target;
    if (target == Target::quantile) return life_line(hypothesis, at);
    const ScaledSample& scaled = chart_.scaled;
    if (target == Target::loc) {
        constexpr double rounding = 1e-14, within_chart = 1; // the last is in log gap
        const int slot = chart_.family.slots.gap;
        const auto distance = [&](double log_gap) { return scaled.unit * std::exp(log_gap); };
        const Range gaps = surface_.bounds[slot];
        return {scaled.origin - distance(at[slot]),
                std::min(distance(at[slot]), scaled.unit),
                {scaled.origin - distance(gaps.high - within_chart / 10),
                 scaled.origin - std::max(distance(gaps.low + within_chart),
                                          rounding * std::abs(scaled.origin))},
                false,
                scaled.origin};
    }
    const SizedJet own = parameter(target, hypothesis.condition, at);
    if (target <= Target::scale) return {own.value, 1, log_range(target, own.value), true};
    // A coefficient's coordinate of 1 moves the law by about its own spread.
    double length = 0;
    for (int j = likelihood_.first_coefficient; j < likelihood_.variables; ++j)
        length = std::hypot(length, own.gradient[j]);
    constexpr double farthest = 1e3;
    const double unit = target == Target::contrast ? length : std::max(length, 1.);
    if (likelihood_.rows.truncated)
        return {own.value, unit,
                around(target == Target::contrast ? 0 : own.value, own.value, unit)};
    return {own.value, unit, {own.value - farthest * unit, own.value + farthest * unit}};
}

double LifeModel::last_log_hazard(const Place& at) const {
    const double own = log_hazard_at_top(chart_, chart_.place(LifeLikelihood::leading(at)).point);
    if (!likelihood_.cured()) return own;
    return log_hazard_of(std::exp(log_cdf_at(own) - at[depletion_slot]));
}

Running& LifeModel::running() const {
    if (!running_) running_ = running_in(context_, lives_, likelihood_, replicate_);
    return *running_;
}

Shortcuts& LifeModel::shortcuts(const Place& best) const {
    if (!shortcuts_) shortcuts_ = std::make_unique<Shortcuts>(context_, lives_, likelihood_, best);
    return *shortcuts_;
}

Calibration LifeModel::calibration(const Hypothesis& hypothesis,
                                   const SolutionOf<any_size>& best) const {
    return shortcuts(best.at).choose(hypothesis, best);
}

// Fitted coefficients overstate how much the units differ. With censoring, that overstates the bias
// of a shape too, so its samples are drawn under coefficients shrunk as by James and Stein (1961).
Place LifeModel::unexaggerated(const Hypothesis& hypothesis, const Place& anchor) const {
    constexpr double tolerance = 1e-6;
    SurfaceOf<any_size> others = surface_;
    std::vector<int> slots;
    for (int j = likelihood_.first_coefficient; j < likelihood_.variables; ++j)
        if (std::exchange(others.active[j], false)) slots.push_back(j);
    const auto shrunk_to = [&](double share) {
        Constrained start{anchor};
        for (const int j : slots) start.at[j] *= share;
        return minimise_where_zero(
            others, [&](const Place& at) { return excess(hypothesis, at); }, start, tolerance);
    };
    if (slots.empty()) return anchor;
    const double ratio = 2 * (shrunk_to(0).value - surface_.at(anchor).value),
                 by_chance = static_cast<double>(slots.size());
    const Constrained shrunk = shrunk_to(ratio > by_chance ? 1 - by_chance / ratio : 0);
    return ratio < inf && shrunk.outcome == Outcome::interior ? shrunk.at : anchor;
}

std::unique_ptr<Sampler> LifeModel::sampler(const Hypothesis& hypothesis, const Place& truth,
                                            const Place* tilted, const Place& best) const {
    Shortcuts& own = shortcuts(best);
    // Elsewhere the other variables could run to a limit of the family as they are refitted.
    const bool regular =
        !likelihood_.rows.truncated && chart_.ridge.slot < 0 && chart_.valley_slot < 0;
    const bool of_spread = hypothesis.target == Target::shape || hypothesis.target == Target::power;
    const Place law = regular && of_spread ? unexaggerated(hypothesis, truth) : truth;
    Place other = law; // tilted as far from that
    for (std::size_t i = 0; tilted && i < other.size(); ++i)
        other[i] = (*tilted)[i] + (law[i] - truth[i]);
    return life_sampler(context_, lives_, likelihood_, own.roster(), own.schedule(), hypothesis,
                        law, tilted ? &other : nullptr);
}

} // namespace expofit
