// Maximum likelihood in two unknowns from exact and right-censored times, without the search.
#include "expofit/charts/chart.hpp"
#include "expofit/estimators/mle.hpp"
#include "expofit/estimators/tuned.hpp"
#include "expofit/math/plane.hpp"
#include "expofit/math/special.hpp"
#include "expofit/solve/quick_newton.hpp"

namespace expofit {
namespace {

std::optional<Estimate> if_usable(const Params& params, double loglik) {
    return representable(params) ? std::optional(success(params, loglik)) : std::nullopt;
}

struct Rough {
    double mean, precision; // precision = 1 / the squared coefficient of variation
};

// The failures' own, with survivors adding to the mean as they would at a constant hazard, and less
// the narrower the law is.
Rough rough_moments(const Sample& sample, double failed_mean) {
    double squares = 0, survived = 0;
    for (std::size_t i = 0; i < sample.exact.size(); ++i) {
        const double excess = sample.exact.values[i] / failed_mean - 1;
        squares += sample.exact.weight(i) * excess * excess;
    }
    for (std::size_t i = 0; i < sample.right.size(); ++i)
        survived += sample.right.weight(i) * sample.right.values[i];
    const double variation = std::min(squares / sample.failures, 4.);
    return {failed_mean + std::min(variation, 1.) * survived / sample.failures, 1 / variation};
}

bool suits(const Sample& sample, const Params& known) {
    return sample.right_censored() && count_free(known) == 2 &&
           sample.summary.min < sample.summary.max && sample.summary.min > 1 / widest_plain_time &&
           sample.largest() < widest_plain_time;
}

} // namespace

// The likelihood is concave in the position and the slope, which is taken in units of its start.
std::optional<Estimate> location_scale_fit(Context& context, const Family& family,
                                           const Sample& sample, const Params& known) {
    if (!suits(sample, known)) return std::nullopt;
    const auto rough = rough_fit(context, family, sample, known);
    const ScaledSample scaled = scale_sample(context, sample, Axis::log);
    const auto chart = make_chart(family, scaled, {known});
    Point point;
    if (rough) {
        point = chart->point(rough->params);
    } else {
        const Coordinates start = chart->start(chart->sketch());
        point = {.shape = family.shape_at(start[family.shape_slot]),
                 .position = start[position_slot]};
    }
    const double unit = point.shape.slope;
    const auto move_to = [&](const Unknowns& at) {
        point.position = at[0];
        point.shape = family.sharpened(unit * at[1], std::log(unit * at[1]));
    };
    const auto peak = quick_peak<2>(
        [&](const Unknowns& at) {
            move_to(at);
            context.charge(scaled.size);
            const auto [value, g, h] = context.kernels.log_likelihood(family, scaled.rows, point);
            const double r = 1 / at[1];
            return Plane{value, {g[0], g[1] * r}, {h[0], h[1] * r, (h[2] - g[1]) * r * r}};
        },
        {point.position, 1}, sample.failures);
    if (!peak) return std::nullopt;
    move_to(peak->at);
    return if_usable(chart->params(point), scaled.constant + peak->value);
}

// The failures enter by two sums. The unknowns are log(their mean / the law's) times the root of
// the starting shape, and log shape.
std::optional<Estimate> censored_gamma_fit(Context& context, const Family& family,
                                           const Sample& sample, const Params& known) {
    if (!suits(sample, known)) return std::nullopt;
    const double r = sample.failures, mean = sample.failed_mean();
    const auto rough = rough_fit(context, family, sample, known);
    const Column &failed = sample.exact, &running = sample.right;
    const LogSums logs = context.kernels.log_ratios(failed.values.data(), failed.weights,
                                                    failed.size(), 0, mean, nullptr);
    const auto y = context.scratch(running.size()), weights = context.scratch(running.size());
    context.kernels.log_ratios(running.values.data(), nullptr, running.size(), 0, mean, y.data());
    for (std::size_t i = 0; i < running.size(); ++i) weights[i] = running.weight(i);
    pad(y);
    pad(weights, 0);
    const Observations survivors{.right = {y.data(), weights.data(), padded(y.size())}};

    const double s = log_mean_ratio(logs, r), excess = logs.remainder + logs.y;
    const double shape =
        rough ? rough->params.shape : gamma_shape_guess(s) * std::pow(r / sample.units, 0.25);
    const double unit = 1 / std::sqrt(1 + shape);
    const double position =
        std::log(mean / (rough ? shape * rough->params.scale : rough_moments(sample, mean).mean));
    const auto peak = quick_peak<2>(
        [&](const Unknowns& at) {
            context.charge(y.size());
            const Point point{.shape = family.shape_at(at[1]), .position = at[0] * unit};
            // The sum of e^u - 1 - u over the failures, with u = position + y, and its slope.
            const double p = point.position, grown = std::expm1(p), a = point.shape.value;
            const double fall =
                -a * (r * exp_remainder(p, grown + 1) + logs.remainder + grown * excess);
            const double rise = -a * (r * grown + (grown + 1) * excess);
            const FormConstants& c = point.shape.form;
            const Plane f = plane_of(context.kernels.log_likelihood(family, survivors, point)) +
                            Plane{fall + r * c.normaliser,
                                  {rise, fall + r * c.normaliser_da},
                                  {rise - a * r, rise, fall + r * c.normaliser_daa}};
            return Plane{f.value,
                         {f.gradient[0] * unit, f.gradient[1]},
                         {f.hessian[0] * unit * unit, f.hessian[1] * unit, f.hessian[2]}};
        },
        {position / unit, std::log(shape)}, r);
    if (!peak) return std::nullopt;
    return if_usable(
        {1, std::exp(peak->at[1]), mean * std::exp(-peak->at[0] * unit - peak->at[1]), 0},
        peak->value - logs.y - r * std::log(mean));
}

// The unknowns are log(rate * the failures' mean), and the logarithm of their mean -log F. That is
// 0 for a complete sample, and hardly changes along the valley in which the power and the rate
// rise.
std::optional<Estimate> censored_powered_scale_fit(Context& context, const Family& family,
                                                   const Sample& sample, const Params& known) {
    if (!suits(sample, known)) return std::nullopt;
    const Kernels& kernels = context.kernels;
    const Column &failed = sample.exact, &running = sample.right;
    const double r = sample.failures, mean = sample.failed_mean(),
                 order = family.baseline.origin_order(Shape{});
    const auto log_cdfs = [&](double rate) {
        context.charge(sample.rows());
        if (failed.weights)
            return kernels.scale_terms(family, failed.values.data(), failed.weights, failed.size(),
                                       rate, 0);
        const auto [a, a1, a2, a3] =
            kernels.scale_sums(family, failed.values.data(), failed.size(), rate).log_cdf;
        return Plane{a, {a1, 0}, {a2, 0, 0}};
    };
    // From an outline the power is given, and the first pass finds the second unknown to match.
    const auto rough = rough_fit(context, family, sample, known);
    Unknowns start{};
    if (rough) {
        start = {std::log(mean / rough->params.scale), 0};
    } else {
        const Rough moments = rough_moments(sample, mean);
        constexpr double earliness =
            0.6; // how much of -log(the share failed) adds to the mean -log F
        start = {std::log(mean_over_scale(order, moments.precision) * mean / moments.mean),
                 std::log1p(-earliness * std::log(r / sample.units))};
    }
    double offset = rough ? nan : 0;
    Plane log_power{};
    Unknowns last{};
    const auto peak = quick_peak<2>(
        [&](const Unknowns& at) {
            const double mean_z = std::exp(at[0]), rate = mean_z / mean;
            const Plane sum = log_cdfs(rate), log_rate = Plane::variable(at[0], 0);
            log_power = Plane::variable(at[1], 1) - log_jet(sum * (-1 / r));
            if (rough && std::isnan(offset))
                offset = std::log(rough->params.power) - log_power.value;
            log_power.value += offset;
            last = at;
            const double power = std::exp(log_power.value), level = power * sum.value;
            Plane f = (log_power + log_rate * order - chain(log_rate, mean_z, mean_z, mean_z)) * r -
                      sum + Plane{level, {0, level}, {0, 0, level}};
            if (!running.empty())
                f = f + compose(kernels.scale_terms(family, running.values.data(), running.weights,
                                                    running.size(), rate, power),
                                {log_rate, log_power});
            return f;
        },
        start, r);
    if (!peak) return std::nullopt;
    const double h = peak->at[0] - last[0];
    const double power = std::exp(log_power.value + (peak->at[1] - last[1]) +
                                  h * (log_power.gradient[0] + h * log_power.hessian[0] / 2));
    const double sum_y = order == 1 ? 0
                                    : kernels
                                          .log_ratios(failed.values.data(), failed.weights,
                                                      failed.size(), 0, mean, nullptr)
                                          .y;
    return if_usable({power, 1, mean * std::exp(-peak->at[0]), 0},
                     peak->value + (order - 1) * sum_y - r * std::log(mean));
}

} // namespace expofit
