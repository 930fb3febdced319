// Maximum likelihood under the laws at which the families end.
#pragma once

#include "expofit/estimators/likelihood.hpp"

namespace expofit {

// Frechet and power function: shape and scale. The others: loc and scale.
inline Estimate fit_limit_law(Context& context, Limit limit, const Sample& sample) {
    const bool logarithmic = limit == Limit::frechet || limit == Limit::power_function;
    const bool bounded = limit == Limit::power_function;
    const Family family = bounded                      ? Family::power_function
                          : limit == Limit::normal     ? Family::normal
                          : limit == Limit::gumbel_min ? Family::weibull
                                                       : Family::gumbel;
    // The end point cannot lie below a time that some unit reached: that is the reference point.
    const Frame frame = make_frame(context, sample, logarithmic ? Axis::log : Axis::linear,
                                   bounded ? sample.last_survival() : nan);
    const Spread& spread = frame.spread;
    const double centre = logarithmic ? 0 : spread.mean;
    const auto point_at = [&](const Coordinates& at) {
        Point point;
        point.shape = {std::exp(at[0]), at[0]};
        point.position = at[1] - point.shape.value * centre;
        return point;
    };
    Surface surface{.at = {},
                    .active = {true, true, false},
                    .bounds = {Range{-60, 60}, Range{-1e4, bounded ? 0 : 1e4}, Range{0, 0}},
                    .floor = frame.failures};
    surface.at = [&](const Coordinates& at) {
        context.charge(frame.size);
        const Derivatives log_slope = Derivatives::variable(at[0], 0);
        return compose(context.kernels.log_likelihood(family, frame.rows, point_at(at)) * -1.,
                       {log_slope, Derivatives::variable(0, 1) - exp_jet(log_slope) * centre,
                        Derivatives::constant(0)});
    };
    const double reach = std::max(spread.deviation, (spread.top - spread.mean) / 4);
    Solution best;
    for (const double caution : {0., 2., 5.}) {
        const Solution solution =
            minimise(surface, {-std::log(reach) - caution,
                               bounded ? std::log(frame.failed_share) - 0.1 : 0, 0});
        if (solution.f.value < best.f.value) best = solution;
        if (solution.outcome == Outcome::interior || solution.outcome == Outcome::bound) break;
    }
    const Point point = point_at(best.at);
    const double origin = -point.position / point.shape.value,
                 loglik = frame.constant - best.f.value;
    if (!std::isfinite(loglik)) return failure(Status::not_converged, Reason::none);
    if (!logarithmic)
        return success({1, 1, frame.unit / point.shape.value, frame.origin + frame.unit * origin},
                       loglik);
    const double scale =
        bounded ? sample.last_survival() * std::exp(origin) : std::exp(frame.log_unit + origin);
    return success({1, point.shape.value, scale, 0}, loglik);
}

} // namespace expofit
