#include "expofit/distribution/quadrature.hpp"

namespace expofit {

const ScoreNodes& score_nodes() {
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

// Under an exponential tail the integrand is a gamma density in -score, whose order is order /
// slope.
double Standard::negligible_score(double order) const {
    constexpr double rounding = 38, for_each_order = 2.5; // e^-38 is 3e-17
    if (family.closed.moment_depth) return -family.closed.moment_depth(shape, order);
    return std::min(point.log_power + point.shape.centring, 0.) - rounding -
           for_each_order * order / slope();
}

bool Standard::reaches(double order) const {
    constexpr double last_peak = 450; // of that gamma density; the moment is then above 1e1000
    if (family.closed.moment_depth) return negligible_score(order) > ScoreNodes::lowest;
    return !(order / slope() > last_peak + std::max(point.log_power, 0.));
}

std::span<double> Standard::quantiles(Context& context, std::span<const double> scores) const {
    const auto u = context.scratch(scores.size());
    context.charge(scores.size());
    context.kernels.quantiles(family, scores.data(), scores.size(), point, u.data());
    return u;
}

std::span<double> Standard::log_lifetimes(Context& context, double order) const {
    const auto y = quantiles(
        context,
        std::span(score_nodes().score).first(ScoreNodes::down_to(negligible_score(order))));
    const double reciprocal = 1 / slope(), shift = point.shape.centring;
    for (double& value : y) value = value * reciprocal + shift;
    return y;
}

double normalise(Context& context, std::span<double> y) {
    const ScoreNodes& nodes = score_nodes();
    std::size_t peak = ScoreNodes::down_to(0);
    for (std::size_t i = peak; i < y.size(); ++i)
        if (y[i] + nodes.score[i] > y[peak] + nodes.score[peak]) peak = i;
    const double shift = y[peak] + nodes.score[peak];
    for (double& value : y) value = std::min(value - shift, -ScoreNodes::lowest);
    context.kernels.exponentials(y.data(), y.size(), y.data());
    double mean = 0;
    for (std::size_t i = 0; i < y.size(); ++i) mean += nodes.weight[i] * y[i];
    for (double& value : y) value *= 1 / mean;
    return shift + std::log(mean);
}

} // namespace expofit
