#include "expofit/estimators/limit_law.hpp"

#include "expofit/charts/chart.hpp"

namespace expofit {
namespace {

// A law with u = slope * (y - origin), in the coordinates (log slope, origin).
class LimitLikelihood {
  public:
    using Solution = SolutionOf<any_size>;
    static constexpr int slope_at = 0, origin_at = 1;

    LimitLikelihood(Context& context, const Family& family, const ScaledSample& scaled)
        : context_(context), family_(family), scaled_(scaled) {}

    [[nodiscard]] Solution at_origin(double origin) const {
        constexpr double farthest = 4; // the top and the origin start within this u of the mean
        constexpr std::array cautions{0., 3., 8.}; // if that fails, ever flatter
        const Spread& spread = scaled_.spread;
        const double reach = std::max({spread.deviation, (spread.top - spread.mean) / farthest,
                                       std::abs(origin - spread.mean) / farthest});
        const auto across = surface(false, -inf);
        Solution best;
        for (const double caution : cautions)
            if (best.outcome != Outcome::interior)
                best = minimise(across, {-std::log(reach) - caution, origin});
        return best;
    }

    // The root of the profile's slope, which may jump where an end point passes an inspection time.
    // `origin` maps the search variable to the origin.
    [[nodiscard]] Solution maximise(const Equation& origin, Range range) const {
        constexpr double first_step = 0.5,
                         tolerance = 1e-12; // in that variable, whose unit is the spread
        const auto slope = [&](double v) {
            const Solution profile = at_origin(origin(v));
            return profile.outcome == Outcome::stalled
                       ? nan
                       : std::asinh(profile.f.gradient[origin_at] * scaled_.spread.deviation /
                                    scaled_.failures);
        };
        const double value = slope(0), end = value > 0 ? range.low : range.high;
        return at_origin(
            origin(root_towards(slope, 0, value, first_step, end, tolerance).value_or(end)));
    }

    // Newton's method in both coordinates, which is far quicker unless it meets such a jump. It may
    // come to rest on the lowest origin.
    [[nodiscard]] Solution descend(double log_slope, double origin, double lowest_origin) const {
        Solution best = minimise(surface(true, lowest_origin), {log_slope, origin});
        if (best.outcome == Outcome::bound && best.at[origin_at] == lowest_origin &&
            std::abs(best.at[slope_at]) < wide_logs.high)
            best.outcome = Outcome::interior;
        return best;
    }

  private:
    [[nodiscard]] SurfaceOf<any_size> surface(bool free_origin, double lowest_origin) const {
        return {.at = [this](const Numbers& at) { return evaluate(at); },
                .active = {true, free_origin},
                .bounds = {wide_logs, Range{lowest_origin, inf}},
                .floor = scaled_.failures};
    }

    [[nodiscard]] SizedJet evaluate(const Numbers& at) const {
        context_.charge(scaled_.size);
        const Derivatives log_slope = Derivatives::variable(at[slope_at], slope_at);
        const Derivatives position =
            exp_jet(log_slope) * Derivatives::variable(at[origin_at], origin_at) * -1.;
        const Point point{.shape = family_.shape_at(at[slope_at]), .position = position.value};
        const Derivatives f =
            compose(context_.kernels.log_likelihood(family_, scaled_.rows, point) * -1.,
                    {position, log_slope, Derivatives::constant(0)});
        return sized(f, 2);
    }

    Context& context_;
    const Family& family_;
    const ScaledSample& scaled_;
};

// The end point is the largest value, and -log(x / that) is exponential.
Estimate complete_power_function(Context& context, const Sample& sample) {
    const Column& x = sample.exact;
    const double n = sample.units, top = sample.summary.max;
    const double sum =
        context.kernels.log_ratios(x.values.data(), x.weights, x.size(), 0, top, nullptr).y;
    const double shape = -n / sum;
    return success({1, shape, top, 0}, n * (std::log(shape) - std::log(top) - 1) - sum);
}

LimitLikelihood::Solution best_unbounded(const LimitLikelihood& likelihood, const Spread& spread) {
    constexpr Range stretched_origins{-20, 20}; // up to 2e8 deviations from the mean
    // In the origin's own units, Newton's steps are only sound for a spread of about 1.
    constexpr Range plain_deviations{0.02, 50};
    if (plain_deviations.clamp(spread.deviation) == spread.deviation)
        if (auto best = likelihood.descend(-std::log(spread.deviation), spread.mean, -inf);
            best.outcome == Outcome::interior)
            return best;
    return likelihood.maximise(
        [&](double v) { return spread.mean + spread.deviation * std::sinh(v); }, stretched_origins);
}

// `widest` is the origin at the last finite time. Nothing is returned if `value` is out of reach.
LimitLikelihood::Solution best_power_function(const LimitLikelihood& likelihood,
                                              const ScaledSample& scaled, double widest,
                                              double value) {
    constexpr Range log_origins{-34, 20}; // in deviations above the last time reached
    constexpr double just_above = 1.01;   // clear of the jump at the last time
    const Spread& spread = scaled.spread;
    // This start is the optimum for complete and Type I samples.
    const double reach = std::max(-spread.mean, spread.deviation),
                 lowest = spread.deviation * std::exp(log_origins.low),
                 origin = reach * std::log1p(scaled.survivors_at_top / scaled.failures);
    if (scaled.rows.left.size + scaled.rows.lower.size == 0) {
        const auto best = likelihood.descend(-std::log(reach), origin, lowest);
        if (best.outcome == Outcome::interior) return best;
    } else if (const double above = std::max({just_above * widest, 2 * origin, lowest});
               value < inf && above < reach) {
        // While the origin is this small, so is the change in the best slope, and twice the
        // tangent's fall to 0 bounds what the slow search could gain.
        const auto probe = likelihood.at_origin(above);
        const double fall = probe.f.gradient[LimitLikelihood::origin_at] * above;
        if (probe.outcome == Outcome::interior && fall >= 0 && probe.f.value - 2 * fall > value)
            return {};
    }
    return likelihood.maximise([&](double v) { return spread.deviation * std::exp(v); },
                               log_origins);
}

} // namespace

Estimate fit_limit_law(Context& context, Limit limit, const Sample& sample, double to_beat) {
    const bool bounded = limit == Limit::power_function,
               logarithmic = bounded || limit == Limit::frechet;
    if (bounded && sample.complete()) return complete_power_function(context, sample);
    // An end point cannot lie below a time that some unit reached: that is the reference point.
    const double last = sample.last_survival();
    const ScaledSample scaled =
        scale_sample(context, sample, logarithmic ? Axis::log : Axis::linear, bounded ? last : nan);
    const LimitLikelihood likelihood(context, family_of(limit), scaled);
    const auto best =
        bounded ? best_power_function(likelihood, scaled, std::log(sample.largest() / last),
                                      scaled.constant - to_beat)
                : best_unbounded(likelihood, scaled.spread);
    if (best.outcome != Outcome::interior) return failure(Status::no_solution, Reason::unbounded);
    const double slope = std::exp(best.at[LimitLikelihood::slope_at]),
                 origin = best.at[LimitLikelihood::origin_at],
                 loglik = scaled.constant - best.f.value;
    if (!logarithmic)
        return success({1, 1, scaled.unit / slope, scaled.origin + scaled.unit * origin}, loglik);
    return success(
        {1, slope, bounded ? last * std::exp(origin) : std::exp(scaled.log_unit + origin), 0},
        loglik);
}

Limit likelier_limit(Context& context, const Limits& limits, const Sample& sample, double loglik,
                     bool doubted) {
    Limit best = Limit::none;
    constexpr double precision = 1e-9; // of either fit, for each failure
    loglik += precision * sample.failures;
    for (const Limit limit : {limits.high, limits.low}) {
        if (limit == limits.high && !doubted) continue;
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
