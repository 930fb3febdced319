#include "expofit/estimators/modified_mle.hpp"

#include "expofit/data/reading.hpp"
#include "expofit/estimators/likelihood.hpp"
#include "expofit/estimators/mle.hpp"
#include "expofit/search/ridge_trace.hpp"

namespace expofit {
namespace {

// Of the loglog: a larger miss is a jump between branches of the ridge, not a root.
constexpr double largest_miss = 1e-5;

using Miss = std::function<double(const RidgePoint&)>;

// The loglog of E[F(smallest value)] = 1 / (n + 1).
double expected_first_loglog(const Sample& sample) { return std::log(std::log(sample.units + 1)); }

// With a known scale the likelihood has a narrow peak along the gap, and Cohen and Whitten's
// equation a root on each side of it, besides spurious ones beside the data. This is the likeliest.
std::optional<RidgePoint> likeliest_root(const Ridge& ridge, std::vector<RidgePoint> points,
                                         const Miss& miss) {
    for (const Solution& peak : ridge.minima(points)) points.push_back(ridge.settle(peak.at));
    std::ranges::sort(points, {}, &RidgePoint::position);
    const auto at = [&](double position) {
        const auto distance = [&](const RidgePoint& point) {
            return std::abs(point.position - position);
        };
        return ridge.move(*std::ranges::min_element(points, {}, distance), position,
                          root_tolerance);
    };
    std::vector<double> grid(points.size());
    std::ranges::transform(points, grid.begin(), &RidgePoint::position);
    std::optional<RidgePoint> best;
    for (const double position : roots_on_grid([&](double v) { return miss(at(v)); }, grid)) {
        if (std::isnan(position)) continue;
        const RidgePoint root = at(position);
        if (std::abs(miss(root)) < largest_miss && root.inner.outcome == Outcome::interior &&
            (!best || root.value() < best->value()))
            best = root;
    }
    return best;
}

// The root at which F(smallest value) rises through its target: the others are unstable.
std::optional<RidgePoint> rising_root(const Ridge& ridge, const std::vector<RidgePoint>& points,
                                      const Miss& miss) {
    double before = nan;
    for (std::size_t i = 0; i < points.size(); ++i) {
        const double now = miss(points[i]);
        if (before > 0 && now <= 0) {
            RidgePoint root = points[i];
            const auto at = [&](double position) {
                return miss(root = ridge.move(root, position, root_tolerance));
            };
            const double low = points[i - 1].position, high = points[i].position;
            const double at_high = at(high), at_low = at(low);
            const double position =
                opposite(at_low, at_high)
                    ? bracketed_root(at, low, high, at_low, at_high, fit_tolerance)
                : std::abs(at_low) < std::abs(at_high) ? low
                                                       : high;
            if (std::abs(at(position)) < largest_miss && root.inner.outcome == Outcome::interior)
                return root;
        }
        before = now;
    }
    return std::nullopt;
}

} // namespace

Estimate minimum_as_location(Context& context, const Family& family, const Sample& sample,
                             const Params& given) {
    const Sample rest = above_minimum(context, sample);
    Params known = given;
    known.loc = 0;
    if (const Reason reason = check_information(rest, count_free(known)); reason != Reason::none)
        return failure(Status::invalid_data, reason);
    Estimate estimate = maximum_likelihood(context, *family.known_location, rest, known);
    if (!estimate.usable()) return estimate;
    // The smallest value has density 0 or infinity at the location, so it stays out of the
    // likelihood.
    estimate.loglik = log_likelihood(context, *family.known_location, rest, estimate.params);
    estimate.params.loc = sample.summary.min;
    return estimate;
}

Estimate constrained_first_value(Context& context, const Family& family, const Sample& sample,
                                 const Params& known) {
    const ScaledSample scaled = scale_sample(context, sample, Axis::linear, sample.summary.min);
    Likelihood likelihood(context, family, scaled, known, expected_first_loglog(sample));
    return estimate_from(likelihood.chart(), likelihood.maximise());
}

Estimate cohen_whitten(Context& context, const Family& family, const Sample& sample,
                       const Params& known) {
    const ScaledSample scaled = scale_sample(context, sample, Axis::linear);
    const Likelihood likelihood(context, family, scaled, known);
    const Chart& chart = likelihood.chart();
    Descents descents(context, chart, likelihood.objective);
    const RidgeTrace trace(descents, chart.ridge.slot, chart.sketch());
    const auto miss = [&](const RidgePoint& on) {
        const Point& point = descents.point_at(on.inner);
        const double u = point.position +
                         point.shape.slope * std::log(point.gap / (scaled.reference + point.gap));
        return point.log_power + family.baseline.loglog(u, point.shape).value -
               expected_first_loglog(sample);
    };
    const auto root = chart.free_shape && !chart.free_scale
                          ? likeliest_root(trace.ridge, trace.points, miss)
                          : rising_root(trace.ridge, trace.points, miss);
    return root ? success(chart.params(descents.point_at(root->inner)))
                : failure(Status::no_solution, Reason::no_root);
}

Estimate penalised_location(Context& context, const Family& family, const Sample& sample,
                            const Params& known) {
    const ScaledSample scaled = scale_sample(context, sample, Axis::linear);
    Likelihood likelihood(context, family, scaled, known);
    likelihood.penalise_location(LocationPenalty(sample));
    return estimate_from(likelihood.chart(), likelihood.maximise());
}

} // namespace expofit
