#include "expofit/inference/replicates.hpp"

#include <algorithm>
#include <cmath>

#include "expofit/solve/roots.hpp"

namespace expofit {

void Replicates::add(const std::vector<Drawn>& block, bool tilted, double share) {
    std::vector<Kept> added;
    added.reserve(block.size());
    for (const auto& [statistic, log_ratio] : block) {
        (tilted ? tilted_ : own_) += share;
        if (!std::isfinite(statistic) || std::isnan(log_ratio)) continue;
        constexpr double largest = 100; // its weight is as good as 0
        added.push_back({statistic, std::exp(std::min(log_ratio, largest)), share});
        (tilted ? tilted_kept_ : own_kept_) += share;
    }
    std::ranges::sort(added, {}, &Kept::statistic);
    std::vector<Kept> merged(kept_.size() + added.size());
    std::ranges::merge(kept_, added, merged.begin(), {}, &Kept::statistic, &Kept::statistic);
    kept_ = std::move(merged);
}

// The mixture's proportion is the one under which both laws' weights add up to 1 (Tan 2004). That
// takes out the error which the ratios explain, and they follow the statistic closely.
std::vector<Weighted> Replicates::weighted() const {
    // The ratio of the two laws, given that a replicate has an estimate.
    const double scale = tilted_kept_ > 0 ? usable() * tilted_ / tilted_kept_ : 0,
                 drawn = tilted_kept_ / (own_kept_ + tilted_kept_);
    const auto score_at = [&](double proportion) {
        Score sum{0, 0, 0};
        for (const Kept& one : kept_) {
            const double excess = scale * one.ratio - 1, term = excess / (1 + proportion * excess);
            sum.value += one.share * term;
            sum.first -= one.share * term * term;
        }
        return sum;
    };
    constexpr double tolerance = 1e-6;
    const double proportion =
        scale > 0 ? climb(score_at, drawn, {drawn / 2, (1 + drawn) / 2}, tolerance).at : 0;
    std::vector<Weighted> all;
    all.reserve(kept_.size());
    for (const auto& [statistic, ratio, share] : kept_)
        all.push_back({statistic, share / (1 + proportion * (scale * ratio - 1))});
    return all;
}

CriticalValues Replicates::critical_values() const {
    return own_kept_ > 0 ? CriticalValues(weighted()) : CriticalValues::out_of_reach();
}

double Replicates::worth(double z) const {
    if (tilted_kept_ == 0 || own_kept_ == 0) return own_kept_;
    constexpr double softness = 0.1; // of the tail's edge
    const std::vector<Weighted> all = weighted();
    const CriticalValues values(all);
    if (!values.settled()) return 0;
    const double edge = values.at(z);
    std::vector<double> within;
    double total = 0, risk = 0, plain = 0, actual = 0;
    for (const auto& [statistic, weight] : all) {
        total += weight;
        risk += weight * within.emplace_back(1 / (1 + std::exp((edge - statistic) / softness)));
    }
    for (std::size_t i = 0; i < all.size(); ++i) {
        const double off = within[i] - risk / total, weight = all[i].weight / total;
        plain += weight * off * off;
        actual += weight * weight * off * off;
    }
    return actual > 0 ? plain / actual : own_kept_;
}

} // namespace expofit
