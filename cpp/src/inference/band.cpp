#include "expofit/inference/band.hpp"

namespace expofit {
namespace {

// Of the change in the root. Its slope varies within a step, so the margin is wide.
constexpr double most_change = 0.4;

} // namespace

Band::Band(Nodes nodes, ProfileAt profile_at, Critical critical, bool rugged)
    : positions_(std::move(nodes.at)), first_(nodes.first),
      last_(static_cast<int>(positions_.size()) - 1), profile_at_(std::move(profile_at)),
      critical_(std::move(critical)), nodes_(positions_.size()), rugged_(rugged) {}

int Band::node_from(double position) const {
    int k = 0;
    while (k < last_ && positions_[k] < position) ++k;
    return k;
}

Band::Node& Band::node(int k) {
    std::optional<Node>& own = nodes_[k];
    if (own) return *own;
    double critical = critical_(positions_[k]);
    if (k != first_) {
        const int inner = inner_of(k);
        const Trial& bound = bound_at(inner);
        // At any value the root rises with the position.
        const double change =
            most_change * (profile_at_(positions_[k])->at(bound.reached).root - bound.root);
        critical = k > inner ? std::min(critical, node(inner).critical + std::max(change, 0.))
                             : std::max(critical, node(inner).critical + std::min(change, 0.));
    }
    return own.emplace(critical);
}

const Trial& Band::bound_at(int k) {
    Node& own = node(k);
    if (own.bound) return *own.bound;
    const auto profile = profile_at_(positions_[k]);
    if (k != first_) follow_nodes(*profile, inner_of(k), inner_of(k));
    own.bound = profile->crossing(own.critical, bound_tolerance);
    if (k > first_) own.bound->value = std::max(own.bound->value, bound_at(k - 1).value);
    if (k < first_) own.bound->value = std::min(own.bound->value, bound_at(k + 1).value);
    return *own.bound;
}

double Band::critical_at(double position) {
    const int k = node_from(position);
    if (k == 0 || positions_[k] <= position) return node(k).critical;
    return std::lerp(node(k - 1).critical, node(k).critical,
                     (position - positions_[k - 1]) / (positions_[k] - positions_[k - 1]));
}

bool Band::open_beyond(int k, double position) {
    return position < positions_[k] ? k == 0 && bound_at(k).value == inf
                                    : k == last_ && bound_at(k).value == -inf;
}

void Band::follow_nodes(SignedRoot& profile, int low, int high) {
    for (int k = low; k <= high; ++k) profile.follow_also(bound_at(k).held.at);
}

double Band::at(double position) {
    const int k = node_from(position);
    if (positions_[k] == position || open_beyond(k, position)) return bound_at(k).value;
    const Range between = position > positions_[k]
                              ? Range{bound_at(k).value, inf}
                              : Range{k > 0 ? bound_at(k - 1).value : -inf, bound_at(k).value};
    if (rugged_ && k > 0 && position < positions_[k])
        for (const double end : {between.low, between.high})
            if (std::isinf(end)) return end;
    const auto profile = profile_at_(position);
    follow_nodes(*profile, position < positions_[k] ? std::max(k - 1, 0) : k, k);
    return between.clamp(profile->bound(critical_at(position)));
}

double Band::position_of(double value, SignedRoot& across) {
    const auto before = [&](int k) { return bound_at(k).value < value; };
    // The band passes the value between these two nodes, or beyond the last on one side.
    const bool later = before(first_);
    int inner = first_, outer = first_;
    while (outer == inner && outer != (later ? last_ : 0)) {
        outer += later ? 1 : -1;
        if (before(outer) == later) inner = outer;
    }
    const int low = std::min(inner, outer), high = std::max(inner, outer);
    const Range known{positions_[low], positions_[high]};
    const Range between{before(low) ? known.low : -inf, before(high) ? inf : known.high};
    if (const double end = later ? inf : -inf; low == high && open_beyond(low, end)) return end;
    if (rugged_ && low < high && std::isinf(bound_at(low).value)) return known.high;
    if (rugged_ && low < high && std::isinf(bound_at(high).value)) return known.low;
    const auto critical = [&](double minus) { return critical_at(known.clamp(-minus)); };
    follow_nodes(across, low, high);
    return between.clamp(-across.crossing(critical, node(low).critical, bound_tolerance).value);
}

} // namespace expofit
