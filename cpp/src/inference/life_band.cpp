#include "expofit/inference/life_band.hpp"

namespace expofit {
namespace {

// Those that users ask for are among them, and need no neighbour beyond.
constexpr std::array shares{1e-9, 1e-6, 1e-4, 1e-3, 1e-2, 0.03, 0.1, 0.25, 0.5, 0.9, 0.999};
constexpr int first_node = 6, last_node = shares.size() - 1;
// Of the change in the root. Its slope varies within a step, so the margin is wide.
constexpr double most_change = 0.4;

// 1 - F underflows at the top.
constexpr Range log_hazards{-700, 6.5};

double log_hazard_at(int node) { return std::log(-std::log1p(-shares[node])); }

// The first that is not below, or else the last.
int node_from(double log_hazard) {
    int k = 0;
    while (k < last_node && log_hazard_at(k) < log_hazard) ++k;
    return k;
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

LifeBand::LifeBand(const Minima& minima, Condition condition, Critical critical)
    : minima_(minima), condition_(condition), critical_(std::move(critical)),
      nodes_(shares.size()) {}

LifeBand::Node& LifeBand::node(int k) {
    std::optional<Node>& own = nodes_[k];
    if (own) return *own;
    double critical = critical_(log_hazard_at(k));
    if (k != first_node) {
        const int inner = k > first_node ? k - 1 : k + 1;
        const Trial& bound = bound_at(inner);
        Profile profile = quantile_profile(minima_, condition_, log_hazard_at(k));
        // At any time the root rises with the share failed.
        const double change = most_change * (profile.at(bound.reached).root - bound.root);
        critical = k > inner ? std::min(critical, node(inner).critical + std::max(change, 0.))
                             : std::max(critical, node(inner).critical + std::min(change, 0.));
    }
    return own.emplace(critical);
}

const Trial& LifeBand::bound_at(int k) {
    Node& own = node(k);
    if (own.bound) return *own.bound;
    own.bound = quantile_profile(minima_, condition_, log_hazard_at(k))
                    .crossing(own.critical, bound_tolerance);
    if (k > first_node) own.bound->value = std::max(own.bound->value, bound_at(k - 1).value);
    if (k < first_node) own.bound->value = std::min(own.bound->value, bound_at(k + 1).value);
    return *own.bound;
}

double LifeBand::critical_at(double log_hazard) {
    const int k = node_from(log_hazard);
    if (k == 0 || log_hazard_at(k) <= log_hazard) return node(k).critical;
    return std::lerp(node(k - 1).critical, node(k).critical,
                     (log_hazard - log_hazard_at(k - 1)) /
                         (log_hazard_at(k) - log_hazard_at(k - 1)));
}

double LifeBand::quantile(double log_hazard) {
    const int k = node_from(log_hazard);
    if (log_hazard_at(k) == log_hazard) return bound_at(k).value;
    const Range between = log_hazard > log_hazard_at(k)
                              ? Range{bound_at(k).value, inf}
                              : Range{k > 0 ? bound_at(k - 1).value : -inf, bound_at(k).value};
    return between.clamp(quantile_profile(minima_, condition_, log_hazard)
                             .crossing(critical_at(log_hazard), bound_tolerance)
                             .value);
}

double LifeBand::reliability(double time) {
    const auto before = [&](int k) { return bound_at(k).value < time; };
    // The band passes the time between these two nodes, or beyond the last on one side.
    const bool later = before(first_node);
    int inner = first_node, outer = first_node;
    while (outer == inner && outer != (later ? last_node : 0)) {
        outer += later ? 1 : -1;
        if (before(outer) == later) inner = outer;
    }
    const int low = std::min(inner, outer), high = std::max(inner, outer);
    const Range known{log_hazard_at(low), log_hazard_at(high)};
    const Range between{before(low) ? known.low : -inf, before(high) ? inf : known.high};
    return -between.clamp(
        -reliability_profile(minima_, condition_, time)
             .crossing([&](double value) { return critical_at(known.clamp(-value)); },
                       node(low).critical, bound_tolerance)
             .value);
}

} // namespace expofit
