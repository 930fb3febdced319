// Maximum likelihood under the laws at which the families end.
#pragma once

#include "expofit/estimators/likelihood.hpp"

namespace expofit {

// A law with u = slope * (y - origin), in the coordinates (log slope, origin).
class LimitLikelihood {
  public:
    LimitLikelihood(Context& context, Family family, const Frame& frame)
        : context_(context), family_(family), frame_(frame) {}

    [[nodiscard]] Solution at_origin(double origin) const {
        const Surface surface{.at = [this](const Coordinates& at) { return evaluate(at); },
                              .active = {true, false, false},
                              .bounds = {Range{-60, 60}, Range{}, Range{}},
                              .floor = frame_.failures};
        const Spread& spread = frame_.spread;
        const double reach = std::max(
            {spread.deviation, (spread.top - spread.mean) / 4, std::abs(origin - spread.mean) / 4});
        Solution best;
        for (const double caution : {0., 3., 8.})
            if (best.outcome != Outcome::interior)
                best = minimise(surface, {-std::log(reach) - caution, origin, 0});
        return best;
    }

    // The root of the profile's slope, which may jump where an end point passes an inspection time.
    // `origin` maps the search variable to the origin.
    [[nodiscard]] Solution maximise(const Equation& origin, double start, Range range) const {
        const auto slope = [&](double v) {
            const Solution profile = at_origin(origin(v));
            return profile.outcome == Outcome::stalled
                       ? nan
                       : std::asinh(profile.f.gradient[1] * frame_.spread.deviation /
                                    frame_.failures);
        };
        const double value = slope(start), end = value > 0 ? range.low : range.high;
        return at_origin(origin(root_towards(slope, start, value, 0.5, end, 1e-12).value_or(end)));
    }

    // Newton's method in both coordinates, which is far quicker unless it meets such a jump. It may
    // come to rest on the lowest origin.
    [[nodiscard]] Solution descend(const Coordinates& start, double lowest_origin) const {
        Solution best =
            minimise(Surface{.at = [this](const Coordinates& at) { return evaluate(at); },
                             .active = {true, true, false},
                             .bounds = {Range{-60, 60}, Range{lowest_origin, inf}, Range{}},
                             .floor = frame_.failures},
                     start);
        if (best.outcome == Outcome::bound && best.at[1] == lowest_origin &&
            std::abs(best.at[0]) < 60)
            best.outcome = Outcome::interior;
        return best;
    }

  private:
    [[nodiscard]] Derivatives evaluate(const Coordinates& at) const {
        context_.charge(frame_.size);
        const Derivatives log_slope = Derivatives::variable(at[0], 0);
        const Derivatives position = exp_jet(log_slope) * Derivatives::variable(at[1], 1) * -1.;
        const Point point{.shape = {std::exp(at[0]), at[0]}, .position = position.value};
        return compose(context_.kernels.log_likelihood(family_, frame_.rows, point) * -1.,
                       {log_slope, position, Derivatives::constant(0)});
    }

    Context& context_;
    Family family_;
    const Frame& frame_;
};

// The end point is the largest value, and -log(x / that) is exponential.
inline Estimate complete_power_function(Context& context, const Sample& sample) {
    const Column& x = sample.exact;
    const double n = sample.units, top = sample.summary.max;
    const double sum =
        context.kernels.log_ratios(x.values.data(), x.weights, x.size(), 0, top, nullptr).y;
    const double shape = -n / sum;
    return success({1, shape, top, 0}, n * (std::log(shape) - std::log(top) - 1) - sum);
}

// `widest` is the origin at the last finite time. Nothing is returned if `value` is out of reach.
inline Solution best_power_function(const LimitLikelihood& likelihood, const Frame& frame,
                                    double widest, double value) {
    constexpr Range log_origins{-34, 20}; // in deviations above the last time reached
    const Spread& spread = frame.spread;
    // This start is the optimum for complete and Type I samples.
    const double reach = std::max(-spread.mean, spread.deviation),
                 lowest = spread.deviation * std::exp(log_origins.low),
                 origin = reach * std::log1p(frame.survivors_at_top / frame.failures);
    if (frame.rows.left.size + frame.rows.lower.size == 0) {
        const Solution best = likelihood.descend({-std::log(reach), origin, 0}, lowest);
        if (best.outcome == Outcome::interior) return best;
    } else if (const double above = std::max({1.01 * widest, 2 * origin, lowest});
               value < inf && above < reach) {
        // While the origin is this small, so is the change in the best slope, and twice the
        // tangent's fall to 0 bounds what the slow search could gain.
        const Solution probe = likelihood.at_origin(above);
        const double fall = probe.f.gradient[1] * above;
        if (probe.outcome == Outcome::interior && fall >= 0 && probe.f.value - 2 * fall > value)
            return {};
    }
    return likelihood.maximise([&](double v) { return spread.deviation * std::exp(v); }, 0,
                               log_origins);
}

// Frechet and power function: shape and scale. The others: loc and scale. A law that cannot
// reach the log-likelihood `to_beat` may be given up.
inline Estimate fit_limit_law(Context& context, Limit limit, const Sample& sample,
                              double to_beat = -inf) {
    const bool bounded = limit == Limit::power_function,
               logarithmic = bounded || limit == Limit::frechet;
    if (bounded && sample.complete()) return complete_power_function(context, sample);
    const Family family = bounded                      ? Family::power_function
                          : limit == Limit::normal     ? Family::normal
                          : limit == Limit::gumbel_min ? Family::weibull
                                                       : Family::gumbel;
    // An end point cannot lie below a time that some unit reached: that is the reference point.
    const double last = sample.last_survival();
    const Frame frame =
        make_frame(context, sample, logarithmic ? Axis::log : Axis::linear, bounded ? last : nan);
    const Spread& spread = frame.spread;
    const LimitLikelihood likelihood(context, family, frame);
    const Solution best =
        bounded ? best_power_function(likelihood, frame, std::log(sample.largest() / last),
                                      frame.constant - to_beat)
                : likelihood.maximise(
                      [&](double v) { return spread.mean + spread.deviation * std::sinh(v); }, 0,
                      {-20, 20});
    const double slope = std::exp(best.at[0]), origin = best.at[1],
                 loglik = frame.constant - best.f.value;
    if (best.outcome != Outcome::interior) return failure(Status::no_solution, Reason::unbounded);
    if (!logarithmic)
        return success({1, 1, frame.unit / slope, frame.origin + frame.unit * origin}, loglik);
    return success(
        {1, slope, bounded ? last * std::exp(origin) : std::exp(frame.log_unit + origin), 0},
        loglik);
}

// The limit of a family with a power and a shape that is likelier than `loglik`, if one is. The
// power-function law can win however sound the interior peak looks; the Frechet law only where the
// search had its doubts.
inline Limit likelier_limit(Context& context, const Sample& sample, double loglik, bool doubted) {
    Limit best = Limit::none;
    loglik += 1e-9 * sample.failures; // the precision of either fit
    for (const Limit limit : {Limit::frechet, Limit::power_function}) {
        if (limit == Limit::frechet && !doubted) continue;
        const Context::Scope scope(context);
        if (const Estimate law = fit_limit_law(context, limit, sample, loglik);
            law.loglik > loglik) {
            best = limit;
            loglik = law.loglik;
        }
    }
    return best;
}

} // namespace expofit
