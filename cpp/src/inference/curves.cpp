#include "expofit/inference/curves.hpp"

namespace expofit {
namespace {

// 1 - F underflows at the top.
constexpr Range log_hazards{-700, 6.5};
constexpr Range log_horizons{-690, 690};

// Of half a unit short of all. Each whole number stands for the half unit to either side of it.
double highest_logit(const Model& model) { return std::log(2 * count_of(model.survivors()) - 1); }

Hypothesis fitted_forecast(const Minima& minima, double log_horizon) {
    return forecast_hypothesis(minima.model, std::exp(log_horizon), minima.best().at);
}

} // namespace

Profile quantile_profile(const Minima& minima, Condition condition, double log_hazard,
                         const Correction& correct) {
    const auto path = [=](double time) {
        return Hypothesis{Target::quantile, condition, time, log_hazard};
    };
    return {minima, path, minima.model.line(path(nan), minima.best().at), correct};
}

Profile reliability_profile(const Minima& minima, Condition condition, double time,
                            const Correction& correct) {
    constexpr double tolerance = 1e-3;
    const auto path = [=](double value) {
        return Hypothesis{Target::quantile, condition, time, -value};
    };
    const Range range{-log_hazards.high, -log_hazards.low};
    const auto excess = [&](double value) {
        constexpr double largest = 1e6; // a quantile that is never reached is infinite
        return std::fmin(minima.model.excess(path(value), minima.best().at).value, largest);
    };
    const double first = excess(0), end = first > 0 ? range.high : range.low;
    const double centre = root_towards(excess, 0, first, 1, end, tolerance).value_or(end);
    return {minima, path, {centre, 1, range}, correct};
}

// The shares that users ask for are among them, and need no neighbour beyond.
Nodes quantile_nodes() {
    constexpr double b10 = 0.1;
    Nodes nodes{{1e-9, 1e-6, 1e-4, 1e-3, 1e-2, 0.03, b10, 0.25, 0.5, 0.9, 0.999}, 0};
    nodes.first = static_cast<int>(std::ranges::find(nodes.at, b10) - nodes.at.begin());
    for (double& share : nodes.at) share = std::log(-std::log1p(-share));
    return nodes;
}

Profile forecast_profile(const Minima& minima, double log_horizon, const Correction& correct) {
    const Hypothesis fitted = fitted_forecast(minima, log_horizon);
    const auto path = [fitted](double logit) {
        Hypothesis own = fitted;
        own.value = logit;
        return own;
    };
    const double highest = highest_logit(minima.model);
    return {minima, path, {fitted.value, 1, {-highest, highest}}, correct};
}

// The first expects as many failures again, unless that is over half of those that will ever come.
// The others multiply the odds that one of those has come. Past the last of these the fit expects
// them all while its bounds may not, so a few more multiply the horizon.
Nodes forecast_nodes(const Minima& minima) {
    constexpr double tolerance = 1e-6;
    const auto share_by = [&](double log_horizon) {
        return std::fmax(1 / (1 + std::exp(-fitted_forecast(minima, log_horizon).value)), 0);
    };
    const Model& model = minima.model;
    const double at_once = share_by(log_horizons.low), ever = share_by(log_horizons.high);
    const double again = model.surface().floor / count_of(model.survivors());
    const double odds_against = std::max(ever / again - 1, 1.);
    Nodes nodes{{-6, -4, -2, 0, 2, 4, 7}, 3};
    for (double& node : nodes.at) {
        const double wanted = ever / (1 + odds_against * std::exp(-node));
        node = at_once < wanted ? bracketed_root([&](double at) { return share_by(at) - wanted; },
                                                 log_horizons.low, log_horizons.high,
                                                 at_once - wanted, ever - wanted, tolerance)
                                : log_horizons.low;
    }
    std::ranges::sort(nodes.at);
    for (const double factor : {2, 3, 5})
        nodes.at.push_back(log_horizons.clamp(nodes.at.back() + std::log(factor)));
    return nodes;
}

bool forecast_at_end(const Minima& minima, double log_horizon, int side) {
    return side * fitted_forecast(minima, log_horizon).value <= -highest_logit(minima.model);
}

} // namespace expofit
