#include "expofit/estimators/rank_regression.hpp"

#include "expofit/data/ranks.hpp"
#include "expofit/solve/roots.hpp"

namespace expofit {
namespace {

// The failures in order, each with the height on the paper of its plotting position.
struct Paper {
    std::vector<double> times, heights, weights;
};

// Each failure raises the rank by an equal share of what is left among the units still at risk.
// At a tie, the survivors are taken to have outlived the failures.
Paper plotted(Context& context, const Request& request, const Sample& sample) {
    const Column failed = sorted(context, sample.exact), running = sorted(context, sample.right);
    const double n = sample.units, offset = request.plotting_offset;
    Paper paper;
    double rank = 0, at_risk = n;
    for (std::size_t i = 0, next = 0; i < failed.size(); ++i) {
        for (; next < running.size() && running.values[next] < failed.values[i]; ++next)
            at_risk -= running.weight(next);
        const double count = failed.weight(i), step = (n + 1 - rank) / (at_risk + 1);
        for_each_rank(1, count, count, [&](double within, double weight) {
            paper.times.push_back(failed.values[i]);
            paper.heights.push_back(
                std::log(-std::log((rank + within * step - offset) / (n + 1 - 2 * offset))));
            paper.weights.push_back(weight);
        });
        rank += count * step;
        at_risk -= count;
    }
    context.kernels.quantiles(*request.family, paper.heights.data(), paper.heights.size(), Point{},
                              paper.heights.data());
    return paper;
}

// Weighted sums of squares and products about a point.
struct Scatter {
    double x, u, xx = 0, xu = 0, uu = 0;

    Scatter(std::span<const double> along, const Paper& paper, double centre, double height)
        : x(centre), u(height) {
        const auto mean = [&](std::span<const double> values) {
            return std::inner_product(values.begin(), values.end(), paper.weights.begin(), 0.) /
                   std::accumulate(paper.weights.begin(), paper.weights.end(), 0.);
        };
        if (std::isnan(x)) x = mean(along);
        if (std::isnan(u)) u = mean(paper.heights);
        for (std::size_t i = 0; i < along.size(); ++i) {
            const double dx = along[i] - x, du = paper.heights[i] - u;
            xx += paper.weights[i] * dx * dx;
            xu += paper.weights[i] * dx * du;
            uu += paper.weights[i] * du * du;
        }
    }
    [[nodiscard]] double slope(Method method) const {
        return method == Method::rry ? xu / xx : uu / xu;
    }
};

// The exponential's paper has the time itself against the cumulative hazard, through the origin.
Estimate through_origin(Method method, Paper paper) {
    const double unit = paper.times.back();
    for (double& time : paper.times) time /= unit;
    for (double& height : paper.heights) height = std::exp(height);
    return success({1, 1, unit / Scatter(paper.times, paper, 0, 0).slope(method), 0});
}

class FittedLine {
  public:
    FittedLine(Context& context, const Request& request, const Paper& paper)
        : context_(context), request_(request), paper_(paper),
          logs_(context.scratch(paper.times.size())) {}

    // Of log((time - loc) / (the last time - loc)).
    [[nodiscard]] Scatter scatter(double loc) const {
        context_.charge(logs_.size());
        context_.kernels.log_ratios(paper_.times.data(), nullptr, logs_.size(), -loc,
                                    paper_.times.back(), logs_.data());
        const double centre = std::log(request_.known.scale) - std::log(paper_.times.back() - loc);
        return {logs_, paper_, centre, std::isnan(centre) ? nan : 0};
    }

    [[nodiscard]] Estimate at(double loc) const {
        const Family& family = *request_.family;
        const Scatter s = scatter(loc);
        Params params = request_.known;
        if (is_free(params.shape)) params.shape = family.oriented(s.slope(request_.method));
        if (!(params.shape > 0)) return failure(Status::no_solution, Reason::no_root);
        if (is_free(params.scale))
            params.scale = std::exp(std::log(paper_.times.back() - loc) + s.x -
                                    s.u / family.oriented(params.shape));
        params.loc = loc;
        return success(params);
    }

  private:
    Context& context_;
    const Request& request_;
    const Paper& paper_;
    std::span<double> logs_;
};

// The location at which the points lie straightest, by their correlation.
Estimate straightest(const FittedLine& line, const Paper& paper, Limit limit) {
    constexpr Range log_gaps{-25, 7}; // in ranges: from rounding to within 1e-3 of the limit law
    constexpr int steps = 64;
    constexpr double tolerance = 1e-8;
    const double first = paper.times.front(), range = paper.times.back() - first,
                 step = (log_gaps.high - log_gaps.low) / steps;
    const auto loc_at = [&](double log_gap) {
        return std::min(first - range * std::exp(log_gap), std::nextafter(first, -inf));
    };
    const auto crookedness = [&](double log_gap) {
        const Scatter s = line.scatter(loc_at(log_gap));
        return 1 - s.xu / s.xx * s.xu / s.uu;
    };
    std::array<double, steps + 1> values{};
    for (int k = 0; k <= steps; ++k) values[k] = crookedness(log_gaps.low + k * step);
    const auto best = static_cast<int>(std::ranges::min_element(values) - values.begin());
    if (best == 0) return failure(Status::no_solution, Reason::unbounded);
    const double middle = log_gaps.low + best * step;
    if (best < steps)
        return line.at(loc_at(least_within(crookedness, {middle - step, middle + step},
                                           {middle, values[best]}, tolerance)
                                  .at));
    Estimate estimate = line.at(loc_at(middle));
    if (estimate.usable()) {
        estimate.status = Status::boundary;
        estimate.limit = limit;
    }
    return estimate;
}

} // namespace

Estimate rank_regression(Context& context, const Request& request, const Sample& sample) {
    const Paper paper = plotted(context, request, sample);
    std::vector<double> distinct = paper.times;
    const auto times = std::unique(distinct.begin(), distinct.end()) - distinct.begin();
    if (times < count_free(request.known))
        return failure(Status::invalid_data, Reason::one_failure_time);
    if (request.family->shape_slot < 0) return through_origin(request.method, paper);
    const FittedLine line(context, request, paper);
    return is_free(request.known.loc) ? straightest(line, paper, request.family->limits.high)
                                      : line.at(0);
}

} // namespace expofit
