#include "expofit/distribution/quadrature.hpp"

namespace expofit {

const LoglogNodes& loglog_nodes() {
    static const LoglogNodes nodes = [] {
        LoglogNodes table;
        for (std::size_t i = 0; i < LoglogNodes::capacity; ++i) {
            table.loglog[i] = LoglogNodes::highest - LoglogNodes::step * static_cast<double>(i);
            table.cdf[i] = std::exp(-std::exp(table.loglog[i]));
            table.weight[i] = LoglogNodes::step * std::exp(table.loglog[i]) * table.cdf[i];
        }
        return table;
    }();
    return nodes;
}

// Under an exponential tail the integrand is a gamma density in -loglog, whose order is order /
// slope.
double Standard::negligible_loglog(double order) const {
    constexpr double rounding = 38, for_each_order = 2.5; // e^-38 is 3e-17
    if (family.closed.moment_depth) return -family.closed.moment_depth(shape, order);
    return std::min(point.log_power + point.shape.centring, 0.) - rounding -
           for_each_order * order / slope();
}

bool Standard::reaches(double order) const {
    constexpr double last_peak = 450; // of that gamma density; the moment is then above 1e1000
    if (family.closed.moment_depth) return negligible_loglog(order) > LoglogNodes::lowest;
    return !(order / slope() > last_peak + std::max(point.log_power, 0.));
}

std::span<double> Standard::quantiles(Context& context, std::span<const double> loglogs) const {
    const auto u = context.scratch(loglogs.size());
    context.charge(loglogs.size());
    context.kernels.quantiles(family, loglogs.data(), loglogs.size(), point, u.data());
    return u;
}

std::span<double> Standard::log_lifetimes(Context& context, double order) const {
    const auto y = quantiles(
        context,
        std::span(loglog_nodes().loglog).first(LoglogNodes::down_to(negligible_loglog(order))));
    const double reciprocal = 1 / slope(), shift = point.shape.centring;
    for (double& value : y) value = value * reciprocal + shift;
    return y;
}

double normalise(Context& context, std::span<double> y) {
    const LoglogNodes& nodes = loglog_nodes();
    std::size_t peak = LoglogNodes::down_to(0);
    for (std::size_t i = peak; i < y.size(); ++i)
        if (y[i] + nodes.loglog[i] > y[peak] + nodes.loglog[peak]) peak = i;
    const double shift = y[peak] + nodes.loglog[peak];
    for (double& value : y) value = std::min(value - shift, -LoglogNodes::lowest);
    context.kernels.exponentials(y.data(), y.size(), y.data());
    double mean = 0;
    for (std::size_t i = 0; i < y.size(); ++i) mean += nodes.weight[i] * y[i];
    for (double& value : y) value *= 1 / mean;
    return shift + std::log(mean);
}

} // namespace expofit
