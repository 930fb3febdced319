// Expectations, as integrals over the score.
//
// Whatever the family, the score of a random lifetime has the density exp(s - e^s), and the
// lifetime is a smooth function of it. The trapezoid rule then converges geometrically: with a step
// of 1/4 its error is near e^-39, for any real power.
#pragma once

#include "expofit/batch/context.hpp"
#include "expofit/model.hpp"

namespace expofit {

// From the earliest failures to the latest.
struct ScoreNodes {
    static constexpr double step = 0.25, highest = 5, lowest = -700;
    static constexpr auto capacity = static_cast<std::size_t>((highest - lowest) / step);
    std::array<double, capacity> score{}, weight{}, cdf{};

    // How many nodes reach down to this score.
    static std::size_t down_to(double score) {
        return static_cast<std::size_t>(
            (highest - (score > lowest ? std::min(score, 0.) : lowest)) / step);
    }
};

inline const ScoreNodes& score_nodes() {
    static const ScoreNodes nodes = [] {
        ScoreNodes table;
        for (std::size_t i = 0; i < ScoreNodes::capacity; ++i) {
            table.score[i] = ScoreNodes::highest - ScoreNodes::step * static_cast<double>(i);
            table.cdf[i] = std::exp(-std::exp(table.score[i]));
            table.weight[i] = ScoreNodes::step * std::exp(table.score[i]) * table.cdf[i];
        }
        return table;
    }();
    return nodes;
}

// A family's member with scale 1 and location 0.
struct Standard {
    Family family;
    ShapeRole role;
    Point point;

    Standard(Family of, double power, double shape)
        : family(without_location(of)), role(traits_of(of).role) {
        point.log_power = std::log(point.power = power);
        point.shape = make_shape(role, shape, std::log(shape));
    }

    [[nodiscard]] double slope() const { return slope_of(role, point.shape); }
    [[nodiscard]] double centring() const { return centring_of(role, point.shape); }

    // The score below which nothing adds to a moment of this order.
    [[nodiscard]] double negligible_score(double order) const {
        return std::min(point.log_power + centring(), 0.) - 38 - 2.5 * order / slope();
    }

    // u at each score.
    [[nodiscard]] std::span<double> quantiles(Context& context,
                                              std::span<const double> scores) const {
        const auto u = context.scratch(scores.size());
        context.charge(scores.size());
        context.kernels.quantiles(family, scores.data(), scores.size(), point, u.data());
        return u;
    }

    [[nodiscard]] double log_lifetime(double u) const { return u / slope() + centring(); }

    // log x at the nodes that a moment of this order needs.
    [[nodiscard]] std::span<double> log_lifetimes(Context& context, double order) const {
        const auto y = quantiles(
            context,
            std::span(score_nodes().score).first(ScoreNodes::down_to(negligible_score(order))));
        const double reciprocal = 1 / slope(), shift = centring();
        for (double& value : y) value = value * reciprocal + shift;
        return y;
    }
};

// log E[exp(y)] over the nodes. On return `y` holds exp(y) / E[exp(y)].
inline double normalise(Context& context, std::span<double> y) {
    const ScoreNodes& nodes = score_nodes();
    std::size_t peak = ScoreNodes::down_to(0);
    for (std::size_t i = peak; i < y.size(); ++i)
        if (y[i] + nodes.score[i] > y[peak] + nodes.score[peak]) peak = i;
    const double shift = y[peak] + nodes.score[peak];
    for (double& value : y) value = std::min(value - shift, 700.);
    context.kernels.exponentials(y.data(), y.size(), y.data());
    double mean = 0;
    for (std::size_t i = 0; i < y.size(); ++i) mean += nodes.weight[i] * y[i];
    for (double& value : y) value *= 1 / mean;
    return shift + std::log(mean);
}

} // namespace expofit
