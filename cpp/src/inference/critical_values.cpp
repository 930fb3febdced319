#include "expofit/inference/critical_values.hpp"

#include <algorithm>

#include "expofit/families/lognormal.hpp"

namespace expofit {
namespace {

constexpr std::size_t least_replicates = 30;
constexpr double beyond_any_root = 1e3;

} // namespace

CriticalValues::CriticalValues(double deviation) {
    for (int k = 0; k < knots; ++k) values_[k] = deviation * z_at(k);
}

// A line is fitted to the normal probability plot about each knot. That has a third less variance
// than one order statistic, and changes little when a replicate does.
CriticalValues::CriticalValues(const std::vector<Weighted>& simulated) {
    constexpr double bandwidth = 0.3, reach = 4 * bandwidth;
    constexpr double least_slope = 0.05; // keeps it rising through an atom
    values_.fill(beyond_any_root);
    if (simulated.size() < least_replicates) return;
    double all = 0, below = 0;
    for (const Weighted& one : simulated) all += one.weight;
    // Each stands at the middle of its weight.
    std::vector<double> z;
    z.reserve(simulated.size());
    for (const auto& [statistic, weight] : simulated) {
        z.push_back(normal_quantile(std::clamp((below + weight / 2) / all, epsilon, 1 - epsilon)));
        below += weight;
    }
    for (int k = 0; k < knots; ++k) {
        double total = 0, x = 0, y = 0, xx = 0, xy = 0;
        const double centre = std::clamp(z_at(k), z[2], z.end()[-3]);
        for (std::size_t i = 0; i < z.size(); ++i) {
            if (std::abs(z[i] - centre) > reach) continue;
            const double off = (z[i] - centre) / bandwidth,
                         weight = simulated[i].weight * std::exp(-off * off / 2),
                         from = z[i] - z_at(k);
            total += weight;
            x += weight * from;
            y += weight * simulated[i].statistic;
            xx += weight * from * from;
            xy += weight * from * simulated[i].statistic;
        }
        values_[k] = (xx * y - x * xy) / (total * xx - x * x);
        if (k > 0) values_[k] = std::max(values_[k], values_[k - 1] + least_slope * knot_step);
    }
}

bool CriticalValues::settled() const { return values_.front() < beyond_any_root; }

void CriticalValues::raise_to_normal() {
    for (int k = 0; k < knots; ++k) values_[k] = std::max(values_[k], z_at(k));
}

// That of the outer half of its side, and no less than a normal law's.
double CriticalValues::outer_slope(bool high) const {
    constexpr int span = knots / 4;
    const int from = high ? knots - 1 - span : 0;
    return std::max((values_[from + span] - values_[from]) / (span * knot_step), 1.);
}

double CriticalValues::at(double z) const {
    const double first = z_at(0), last = z_at(knots - 1);
    if (z <= first) return values_.front() + (z - first) * outer_slope(false);
    if (z >= last) return values_.back() + (z - last) * outer_slope(true);
    const int k = static_cast<int>((z - first) / knot_step);
    return std::lerp(values_[k], values_[k + 1], (z - z_at(k)) / knot_step);
}

double CriticalValues::normal_quantile_of(double statistic) const {
    if (statistic <= values_.front())
        return z_at(0) + (statistic - values_.front()) / outer_slope(false);
    if (statistic >= values_.back())
        return z_at(knots - 1) + (statistic - values_.back()) / outer_slope(true);
    const auto k = static_cast<int>(std::ranges::upper_bound(values_, statistic) - values_.begin());
    return z_at(k) - knot_step * (values_[k] - statistic) / (values_[k] - values_[k - 1]);
}

} // namespace expofit
