#include "expofit/math/gauss_rule.hpp"

#include "expofit/math/lanes.hpp"

namespace expofit {

// QR steps with Wilkinson's shift, which carry along the first component of each eigenvector.
GaussRule gauss_rule(std::vector<double> centres, std::vector<double> couplings) {
    constexpr int most_steps = 60; // for one node, which takes two or three
    std::vector<double> first(centres.size());
    first[0] = 1;
    for (std::size_t last = centres.size() - 1; last > 0; --last)
        for (int steps = 0; steps < most_steps; ++steps) {
            const auto apart = [&](std::size_t k) {
                return std::abs(couplings[k]) <=
                       epsilon * (1 + std::abs(centres[k]) + std::abs(centres[k + 1]));
            };
            if (apart(last - 1)) break;
            std::size_t start = last - 1;
            while (start > 0 && !apart(start - 1)) --start;
            const double half = (centres[last - 1] - centres[last]) / 2, link = couplings[last - 1];
            const double shift =
                centres[last] - link * link / (half + std::copysign(std::hypot(half, link), half));
            double kept = centres[start] - shift, bulge = couplings[start];
            for (std::size_t k = start; k < last; ++k) {
                const double length = std::sqrt(kept * kept + bulge * bulge), c = kept / length,
                             s = bulge / length, gap = centres[k + 1] - centres[k];
                const double moved = s * (s * gap + 2 * c * couplings[k]);
                if (k > start) couplings[k - 1] = length;
                centres[k] += moved;
                centres[k + 1] -= moved;
                kept = couplings[k] = c * s * gap + (c * c - s * s) * couplings[k];
                if (k + 1 < last) {
                    bulge = s * couplings[k + 1];
                    couplings[k + 1] *= c;
                }
                const double own = first[k];
                first[k] = c * own + s * first[k + 1];
                first[k + 1] = c * first[k + 1] - s * own;
            }
        }
    for (double& weight : first) weight *= weight;
    return {std::move(centres), std::move(first)};
}

// The recurrence by Stieltjes's procedure.
GaussRule gauss_rule_of(std::span<const double> values, std::span<const double> weights,
                        std::size_t points) {
    constexpr double exhausted = 1e-7; // a coupling that leaves no distinct value unmatched
    const double total = std::accumulate(weights.begin(), weights.end(), 0.);
    std::vector<double> centres, couplings, previous(values.size()), current(values.size());
    for (std::size_t i = 0; i < values.size(); ++i) current[i] = std::sqrt(weights[i] / total);
    for (double coupling = 0;;) {
        double centre = 0, square = 0;
        for (std::size_t i = 0; i < values.size(); ++i)
            centre += values[i] * current[i] * current[i];
        centres.push_back(centre);
        for (std::size_t i = 0; i < values.size(); ++i) {
            previous[i] = (values[i] - centre) * current[i] - coupling * previous[i];
            square += previous[i] * previous[i];
        }
        coupling = std::sqrt(square);
        if (centres.size() == points || coupling < exhausted) break;
        couplings.push_back(coupling);
        for (double& value : previous) value /= coupling;
        std::swap(previous, current);
    }
    return gauss_rule(std::move(centres), std::move(couplings));
}

} // namespace expofit
