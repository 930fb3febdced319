// Modified likelihood estimators for an unknown location (Prajapat, Mitra and Kundu 2021, section
// 3). Each takes a sorted sample whose minimum is not tied.
#pragma once

#include "expofit/data/reading.hpp"
#include "expofit/estimators/mle.hpp"

namespace expofit {

// The other values, measured from the smallest.
inline Sample above_minimum(Context& context, const Sample& sample) {
    return shifted(context, sample, sample.summary.min);
}

// MMLE I: the location is the smallest value, and the rest are fitted by maximum likelihood.
inline Estimate minimum_as_location(Context& context, Family family, const Sample& sample,
                                    Params known) {
    const Sample rest = above_minimum(context, sample);
    known.loc = 0;
    if (const Reason reason = check_information(rest, count_free(known)); reason != Reason::none)
        return failure(Status::invalid_data, reason);
    Estimate estimate = maximum_likelihood(context, without_location(family), rest, known);
    if (!estimate.usable()) return estimate;
    // The smallest value has density 0 or infinity at the location, so it stays out of the
    // likelihood.
    estimate.loglik = log_likelihood(context, without_location(family), rest, estimate.params);
    estimate.params.loc = sample.summary.min;
    return estimate;
}

// The score of E[F(smallest value)] = 1 / (n + 1).
inline double expected_first_score(const Sample& sample) {
    return std::log(std::log(sample.units + 1));
}

// MMLE II: the likelihood, maximised subject to F(smallest value) = 1 / (n + 1).
inline Estimate constrained_first_value(Context& context, Family family, const Sample& sample,
                                        const Params& known) {
    const Frame frame = make_frame(context, sample, Axis::linear, sample.summary.min);
    Likelihood likelihood(context, family, frame, known, expected_first_score(sample));
    return estimate_from(likelihood.chart, likelihood.maximise());
}

// With a known scale the likelihood has a narrow peak along the gap, and Cohen and Whitten's
// equation a root on each side of it, besides spurious ones beside the data. This is the likeliest.
inline std::optional<RidgePoint>
likeliest_root(const Ridge& ridge, std::vector<RidgePoint> points,
               const std::function<double(const RidgePoint&)>& miss) {
    for (const Solution& peak : ridge.minima(points)) points.push_back(ridge.settle(peak.at));
    std::ranges::sort(points, {}, &RidgePoint::position);
    const auto at = [&](double position) {
        const auto distance = [&](const RidgePoint& point) {
            return std::abs(point.position - position);
        };
        return ridge.move(*std::ranges::min_element(points, {}, distance), position, 1e-12);
    };
    std::vector<double> grid(points.size());
    std::ranges::transform(points, grid.begin(), &RidgePoint::position);
    std::optional<RidgePoint> best;
    for (const double position : roots_on_grid([&](double v) { return miss(at(v)); }, grid)) {
        if (std::isnan(position)) continue;
        const RidgePoint root = at(position);
        if (std::abs(miss(root)) < 1e-5 && root.inner.outcome == Outcome::interior &&
            (!best || root.value() < best->value()))
            best = root;
    }
    return best;
}

// Cohen and Whitten: that same equation replaces the likelihood equation of the location.
inline Estimate cohen_whitten(Context& context, Family family, const Sample& sample,
                              const Params& known) {
    const Frame frame = make_frame(context, sample, Axis::linear);
    const Likelihood likelihood(context, family, frame, known);
    const Chart& chart = likelihood.chart;
    Search search(context, chart, likelihood.objective);
    const Ridge ridge(search.surface(), gap_slot, true);
    const Sketch sketch = sketch_of(frame, true);
    const std::vector<RidgePoint> points = search.trace(ridge, start_from(chart, sketch), sketch);
    const auto miss = [&](const RidgePoint& on) {
        const Point point = search.point_at(on.inner);
        const double y = std::log(point.gap / (frame.reference + point.gap));
        const double u = point.position + slope_of(chart.traits.role, point.shape) * y;
        return point.log_power + score_of(family, u, point.shape).value -
               expected_first_score(sample);
    };
    if (chart.free_shape && !chart.free_scale) {
        const auto root = likeliest_root(ridge, points, miss);
        return root ? success(chart.params(search.point_at(root->inner)))
                    : failure(Status::no_solution, Reason::no_root);
    }
    // The root at which F(smallest value) rises through its target: the others are unstable.
    double before = nan;
    for (std::size_t i = 0; i < points.size(); ++i) {
        const double now = miss(points[i]);
        if (before > 0 && now <= 0) {
            RidgePoint root = points[i];
            const auto at = [&](double position) {
                return miss(root = ridge.move(root, position, 1e-12));
            };
            const double low = points[i - 1].position, high = points[i].position;
            const double at_high = at(high), at_low = at(low);
            const double position = opposite(at_low, at_high)
                                        ? bracketed_root(at, low, high, at_low, at_high, 1e-10)
                                    : std::abs(at_low) < std::abs(at_high) ? low
                                                                           : high;
            if (std::abs(at(position)) < 1e-5 && root.inner.outcome == Outcome::interior)
                return success(chart.params(search.point_at(root.inner)));
        }
        before = now;
    }
    return failure(Status::no_solution, Reason::no_root);
}

// MMLE III (Hall and Wang 2005): the likelihood times (x(1) - loc) / (x(2) - loc).
inline Estimate penalised_location(Context& context, Family family, const Sample& sample,
                                   const Params& known) {
    const Frame frame = make_frame(context, sample, Axis::linear);
    Likelihood likelihood(context, family, frame, known);
    likelihood.objective.at = [&](Point& point) {
        const double share = frame.second / (frame.second + point.gap);
        return likelihood.at(point) + chain(Derivatives::variable(0, gap_slot),
                                            std::log1p(frame.second / point.gap), -share,
                                            share * (1 - share));
    };
    return estimate_from(likelihood.chart, likelihood.maximise());
}

} // namespace expofit
