#include "expofit/inference/curves.hpp"

#include "expofit/inference/count.hpp"

namespace expofit {
namespace {

constexpr Range log_horizons{-690, 690};

} // namespace

// The shares that users ask for are among them, and need no neighbour beyond. With few failures the
// band bends sharply where the data end, and so does the critical value: more nodes stand there.
Nodes Curves::quantile_nodes() {
    constexpr double b10 = 0.1, few = 8;
    constexpr double dense_from = 0.03; // simulations are dear, and these shares lie close enough
    Nodes nodes{{1e-9, 1e-6, 1e-4, 1e-3, 1e-2, dense_from, b10, 0.25, 0.5, 0.9, 0.999}, 0};
    for (double& share : nodes.at) share = log_hazard_of(share);
    if (const double end = manner_.failures < few ? last_log_hazard() : nan;
        end == log_hazards.clamp(end)) {
        const bool dear = manner_.simulated;
        const double step = dear ? 0.8 : 0.4, highest = log_hazard_of(dear ? dense_from : 0.5);
        for (int k = dear ? -3 : -12; k <= (dear ? 3 : 7) && end + k * step < highest; ++k)
            nodes.at.push_back(end + k * step);
        std::ranges::sort(nodes.at);
        nodes.at.erase(std::ranges::unique(nodes.at).begin(), nodes.at.end());
    }
    nodes.first =
        static_cast<int>(std::ranges::find(nodes.at, log_hazard_of(b10)) - nodes.at.begin());
    return nodes;
}

// The first expects as many failures again, unless that is over half of those that will ever come.
// The others multiply the odds that one of those has come. Past the last of these the fit expects
// them all while its bounds may not, so a few more multiply the horizon.
Nodes Curves::forecast_nodes() {
    constexpr double tolerance = 1e-7;
    constexpr Range misses{-40, 40}; // a share may round to 0 or 1
    const auto share_of = [](double logit) { return std::fmax(Count::of_logit(logit).seen, 0); };
    const double at_once = share_of(expected(log_horizons.low)),
                 ever = share_of(expected(log_horizons.high));
    const double odds_against = std::max(ever * manner_.survivors / manner_.failures - 1, 1.);
    Nodes nodes{{-6, -4, -2, 0, 2, 4, 7}, 3};
    double last = 0;
    for (double& node : nodes.at) {
        const double wanted = ever / (1 + odds_against * std::exp(-node)),
                     logit = std::log(wanted / (1 - wanted));
        const auto miss = [&](double at) {
            return misses.clamp(std::fmax(expected(at), -inf) - logit);
        };
        node = log_horizons.low;
        if (!(at_once < wanted)) continue;
        const double first = miss(last), end = first > 0 ? log_horizons.low : log_horizons.high;
        node = last = root_towards(miss, last, first, 1, end, tolerance).value_or(end);
    }
    std::ranges::sort(nodes.at);
    for (const double factor : {2, 3, 5})
        nodes.at.push_back(log_horizons.clamp(nodes.at.back() + std::log(factor)));
    return nodes;
}

bool Curves::forecast_at_end(double log_horizon, int side) {
    return side * expected(log_horizon) <= -highest_logit(manner_.survivors);
}

Band& Curves::band(Target target, int side) {
    if (const auto known = bands_.find(side); known != bands_.end()) return known->second;
    const bool forecast = target == Target::forecast;
    const auto plain_root = [=, this](double at) { return root(target, at, false); };
    const auto plain_critical = [=, this](double at) {
        if (forecast && forecast_at_end(at, side)) return side * manner_.z;
        const double own = critical(target, at, side);
        if (!manner_.corrected) return own;
        return own - root(target, at, true)->crossing(own, bound_tolerance).correction;
    };
    return bands_
        .try_emplace(side, forecast ? forecast_nodes() : quantile_nodes(), plain_root,
                     plain_critical, manner_.rugged)
        .first->second;
}

double Curves::quantile(double log_hazard, int side) {
    return manner_.banded
               ? band(Target::quantile, side).at(log_hazard)
               : root(Target::quantile, log_hazard, manner_.corrected)->bound(side * manner_.z);
}

double Curves::reliability(double time, int side) {
    const auto across = root(Target::sf, time, manner_.corrected && !manner_.banded);
    return std::exp(-std::exp(manner_.banded
                                  ? band(Target::quantile, side).position_of(time, *across)
                                  : -across->bound(side * manner_.z)));
}

double Curves::forecast(double horizon, int side) {
    const double log_horizon = std::log(horizon);
    if (forecast_at_end(log_horizon, side)) return side > 0 ? 0 : manner_.survivors;
    const double logit =
        manner_.banded
            ? band(Target::forecast, side).at(log_horizon)
            : root(Target::forecast, log_horizon, manner_.corrected)->bound(side * manner_.z);
    return std::round(manner_.survivors / (1 + std::exp(-logit)));
}

} // namespace expofit
