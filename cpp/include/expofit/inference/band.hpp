// One side of the confidence band of a rising curve. Bounds on a distribution's quantiles and on
// its reliability are read from one band, so that they invert each other.
//
// Critical values are found at fixed nodes, from the first outwards and only as far as a question
// needs, and are interpolated between them. With one critical value the band would be the envelope
// of a set of curves, and so monotone. It stays so because no step from one node to the next may
// change the critical value by more than a part of what it changes the root itself. Where the root
// is all but level that is not enough, so a bound is also kept between those of its two nodes.
#pragma once

#include "expofit/inference/root.hpp"

namespace expofit {

// Positions, in order, between which a critical value changes slowly.
struct Nodes {
    std::vector<double> at;
    int first; // the one nearest to the usual questions
};

class Band {
  public:
    // The plain root's profile at a position, and its signed critical value there.
    using ProfileAt = std::function<std::unique_ptr<SignedRoot>(double)>;
    using Critical = std::function<double(double)>;

    // A `rugged` band is open all the way from a node at which it is to the next.
    Band(Nodes nodes, ProfileAt profile_at, Critical critical, bool rugged = false);

    // On the line of that position's profile.
    double at(double position);
    // Where it passes a value, given the profile of minus the position at which the curve does.
    double position_of(double value, SignedRoot& across);

  private:
    struct Node {
        double critical;
        std::optional<Trial> bound{};
    };

    // The first that is not below, or else the last.
    [[nodiscard]] int node_from(double position) const;
    [[nodiscard]] int inner_of(int k) const { return k > first_ ? k - 1 : k + 1; }
    // Whether a position lies past an end node at which the band has yet to close.
    bool open_beyond(int k, double position);
    // The laws at their bounds may lie on a branch that no descent from the estimate meets.
    void follow_nodes(SignedRoot& profile, int low, int high);
    Node& node(int k);
    const Trial& bound_at(int k);
    double critical_at(double position);

    std::vector<double> positions_;
    int first_, last_;
    ProfileAt profile_at_;
    Critical critical_;
    std::vector<std::optional<Node>> nodes_;
    bool rugged_;
};

} // namespace expofit
