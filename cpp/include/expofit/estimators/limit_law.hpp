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

// Frechet and power function: shape and scale. The others: loc and scale.
inline Estimate fit_limit_law(Context& context, Limit limit, const Sample& sample) {
    const bool bounded = limit == Limit::power_function,
               logarithmic = bounded || limit == Limit::frechet;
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
        bounded ? likelihood.maximise([&](double v) { return spread.deviation * std::exp(v); }, 0,
                                      {-34, 20})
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

} // namespace expofit
