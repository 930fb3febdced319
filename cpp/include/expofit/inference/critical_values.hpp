#pragma once

#include <array>
#include <map>
#include <vector>

namespace expofit {

struct Weighted {
    double statistic, weight;
};

// A statistic's quantile at each normal quantile: a rising curve, continued by straight lines.
class CriticalValues {
  public:
    // Those of a normal law about 0.
    explicit CriticalValues(double deviation = 1);
    // From values in order. Too few leave every critical value out of reach.
    explicit CriticalValues(const std::vector<Weighted>& simulated);
    static CriticalValues out_of_reach() { return CriticalValues(std::vector<Weighted>{}); }

    [[nodiscard]] double at(double z) const;
    [[nodiscard]] double normal_quantile_of(double statistic) const;
    [[nodiscard]] bool settled() const;
    void raise_to_normal();

  private:
    static constexpr int knots = 21;
    static constexpr double knot_step = 0.25; // out to a risk of 0.6%
    static double z_at(int knot) { return knot_step * (knot - (knots - 1) / 2.); }

    [[nodiscard]] double outer_slope(bool high) const;

    std::array<double, knots> values_{};
};

// Those that one sample has had simulated, by their hypotheses.
using Simulations = std::map<std::vector<double>, CriticalValues>;

} // namespace expofit
