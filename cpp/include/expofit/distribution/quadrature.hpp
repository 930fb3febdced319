// Expectations, as integrals over the loglog.
//
// Whatever the family, the loglog of a random lifetime has the density exp(s - e^s), and the
// lifetime is a smooth function of it. The trapezoid rule then converges geometrically: with a step
// of 1/4 its error is near e^-39, for any real power.
#pragma once

#include "expofit/batch/context.hpp"

namespace expofit {

// From the earliest failures to the latest.
struct LoglogNodes {
    static constexpr double step = 0.25, highest = 5, lowest = -700;
    static constexpr auto capacity = static_cast<std::size_t>((highest - lowest) / step);
    std::array<double, capacity> loglog{}, weight{}, cdf{};

    // How many nodes reach down to this loglog.
    static std::size_t down_to(double loglog) {
        return static_cast<std::size_t>(
            (highest - (loglog > lowest ? std::min(loglog, 0.) : lowest)) / step);
    }
};

const LoglogNodes& loglog_nodes();

// A family's member with scale 1 and location 0.
struct Standard {
    const Family& family;
    double shape; // the parameter
    Point point;

    Standard(const Family& of, double power, double shape_parameter)
        : family(*of.known_location), shape(shape_parameter),
          point{.log_power = std::log(power), .power = power, .shape = family.shape_of(shape)} {}

    [[nodiscard]] double slope() const { return point.shape.slope; }
    [[nodiscard]] double log_lifetime(double u) const { return u / slope() + point.shape.centring; }

    // The loglog below which nothing adds to a moment of this order.
    [[nodiscard]] double negligible_loglog(double order) const;
    // Whether the nodes reach the bulk of that moment.
    [[nodiscard]] bool reaches(double order) const;
    // u at each loglog.
    [[nodiscard]] std::span<double> quantiles(Context& context,
                                              std::span<const double> loglogs) const;
    // log x at the nodes that a moment of this order needs.
    [[nodiscard]] std::span<double> log_lifetimes(Context& context, double order) const;
};

// log E[exp(y)] over the nodes. On return `y` holds exp(y) / E[exp(y)].
double normalise(Context& context, std::span<double> y);

} // namespace expofit
