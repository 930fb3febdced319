#include "expofit/estimators/tail_regression.hpp"

#include <utility>

#include "expofit/data/ranks.hpp"
#include "expofit/solve/roots.hpp"

namespace expofit {
namespace {

// Below, the quantiles are within rounding of the power function's; above, the scale underflows.
constexpr Range tail_log_powers{-9, 60};

// The order statistics over the largest, with their logarithms, weights and plotting positions.
struct Tail {
    std::span<double> x, y, weights, depth,
        loglogs; // depth = -log p, and a loglog is its logarithm
};

Tail tail_of(Context& context, const Ranked& order, double n, double offset,
             const std::vector<std::size_t>& edges) {
    const std::size_t size = edges.empty() ? order.ranks.size() : edges.size() - 1;
    const Tail tail{context.scratch(size), context.scratch(size), context.scratch(size),
                    context.scratch(size), context.scratch(size)};
    const Column& values = order.values;
    for (std::size_t k = 0; k < size; ++k) {
        const std::size_t from = edges.empty() ? k : edges[k],
                          to = edges.empty() ? k + 1 : edges[k + 1], middle = (from + to) / 2;
        tail.x[k] = values.values[middle] / values.values.back();
        tail.y[k] = values.values[middle];
        tail.depth[k] = order.ranks[middle];
        tail.weights[k] = 0;
        for (std::size_t i = from; i < to; ++i)
            tail.weights[k] += values.weight(i) * tail.x[k] * tail.x[k];
    }
    const Kernels& kernels = context.kernels;
    kernels.log_ratios(tail.y.data(), nullptr, size, 0, values.values.back(), tail.y.data());
    kernels.log_ratios(tail.depth.data(), nullptr, size, -offset, n + 1 - offset,
                       tail.depth.data());
    for (double& depth : tail.depth) depth = -depth;
    kernels.log_ratios(tail.depth.data(), nullptr, size, 0, 1, tail.loglogs.data());
    return tail;
}

// Runs of rows that each stand for one, shorter towards both ends.
std::vector<std::size_t> runs_of(std::size_t rows) {
    constexpr std::size_t share = 8;
    std::vector<std::size_t> edges{0};
    for (std::size_t row = 0; row < rows; edges.push_back(row))
        row += 1 + std::min(row, rows - 1 - row) / share;
    return edges;
}

struct TailFit {
    double intercept, spread; // log x = intercept + spread * u
    double squares, slope;    // the objective, and the derivative of its logarithm in log power
};

TailFit regressed(Context& context, const Family& family, const Tail& tail, double log_power) {
    const Context::Scope scope(context);
    const Kernels& kernels = context.kernels;
    const std::size_t n = tail.x.size();
    context.charge(n);
    double *u = context.scratch(n).data(), *z = context.scratch(n).data(),
           *rise = context.scratch(n).data(), *lost = context.scratch(n).data();
    const double reciprocal = std::exp(-log_power);
    kernels.quantiles(family, tail.loglogs.data(), n, Point{log_power, 1 / reciprocal, {}}, u);
    kernels.exponentials(u, n, z);
    kernels.decays(z, n, 1, rise, lost);
    // Measured from the largest value's, where most of the weight is. `rise` is du / d log power.
    const double top = u[n - 1];
    double total = 0, su = 0, sy = 0, suu = 0, suy = 0, sr = 0, sru = 0, sry = 0;
    for (std::size_t i = 0; i < n; ++i) {
        rise[i] = tail.depth[i] * reciprocal * (z[i] > negligible ? lost[i] / (rise[i] * z[i]) : 1);
        const double w = tail.weights[i], v = u[i] -= top, y = tail.y[i];
        total += w;
        su += w * v;
        sy += w * y;
        suu += w * v * v;
        suy += w * v * y;
        sr += w * rise[i];
        sru += w * rise[i] * v;
        sry += w * rise[i] * y;
    }
    const double variance = suu - su * su / total, b = (suy - su * sy / total) / variance,
                 a = (sy - b * su) / total;
    const double db = (sry - sr * sy / total - 2 * b * (sru - sr * su / total)) / variance,
                 da = -(db * su + b * sr) / total;
    for (std::size_t i = 0; i < n; ++i) z[i] = a + b * u[i];
    kernels.exponentials(z, n, z);
    double squares = 0, slope = 0;
    for (std::size_t i = 0; i < n; ++i) {
        const double miss = z[i] - tail.x[i], pull = tail.weights[i] * miss;
        squares += pull * miss;
        slope += pull * z[i] * (da + db * u[i] + b * rise[i]);
    }
    return {a - b * top, b, squares, squares > 0 ? 2 * slope / squares : 0};
}

constexpr double first_step = 0.05; // in log power

// The root near the start by secants, given roughly the curvature; or else by a walk downhill.
double polished(const Equation& slope, double start, double curvature) {
    constexpr double last_step = 3e-6, tolerance = 1e-9; // the error after that step is below this
    constexpr int most_secants = 8;
    const double first = slope(start);
    double at = start, value = first;
    for (int k = 0; k < most_secants && curvature > 0; ++k) {
        const double step = -value / curvature;
        if (!(std::abs(step) < 1) || tail_log_powers.clamp(at + step) != at + step) break;
        at += step;
        if (k > 0 && std::abs(step) < last_step) return at;
        const double next = slope(at);
        curvature = (next - std::exchange(value, next)) / step;
    }
    const double end = first > 0 ? tail_log_powers.low : tail_log_powers.high;
    return root_towards(slope, start, first, first_step, end, tolerance).value_or(end);
}

// The least of the interior minima that a grid reveals or, without one, the better end.
double roughly_best(const std::function<TailFit(double)>& at) {
    constexpr double finest = 0.5, coarsening = 0.25, tolerance = 1e-4;
    double best = nan, least = inf, last = tail_log_powers.low;
    const TailFit lowest = at(last);
    TailFit before = lowest;
    while (last < tail_log_powers.high) {
        const double next =
            std::min(last + finest + coarsening * std::abs(last), tail_log_powers.high);
        const TailFit after = at(next);
        if (before.slope < 0 && after.slope >= 0) {
            const double root = bracketed_root([&](double v) { return at(v).slope; }, last, next,
                                               before.slope, after.slope, tolerance);
            if (const double squares = at(root).squares; squares < least) {
                least = squares;
                best = root;
            }
        }
        last = next;
        before = after;
    }
    return !std::isnan(best)                 ? best
           : lowest.squares < before.squares ? tail_log_powers.low
                                             : tail_log_powers.high;
}

} // namespace

Estimate tail_regression(Context& context, const Request& request, const Sample& sample) {
    const Family& family = *request.family;
    const Ranked order = ranked(context, sample);
    const Tail whole = tail_of(context, order, sample.units, request.plotting_offset, {});
    double log_power = std::log(request.known.power);
    if (is_free(request.known.power)) {
        const Tail thinned = tail_of(context, order, sample.units, request.plotting_offset,
                                     runs_of(order.ranks.size()));
        const auto slope = [&](double v) { return regressed(context, family, whole, v).slope; };
        const auto rough = [&](double v) { return regressed(context, family, thinned, v); };
        const double start = roughly_best(rough);
        log_power = polished(slope, start, rough(start + first_step).slope / first_step);
    }
    const TailFit fit = regressed(context, family, whole, log_power);
    Estimate estimate =
        success({is_free(request.known.power) ? std::exp(log_power) : request.known.power,
                 1 / fit.spread, std::exp(std::log(sample.summary.max) + fit.intercept), 0});
    if (estimate.usable() && is_free(request.known.power) &&
        (log_power == tail_log_powers.low || log_power == tail_log_powers.high)) {
        estimate.status = Status::boundary;
        estimate.limit = log_power < 0 ? family.limits.low : family.limits.high;
    }
    return estimate;
}

} // namespace expofit
