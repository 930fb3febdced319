// Gauss's rules, from the recurrence of a measure's orthonormal polynomials.
#pragma once

#include <span>
#include <vector>

namespace expofit {

struct GaussRule {
    std::vector<double> nodes, weights; // in no order; the weights add up to 1
};

// By Golub and Welsch (1969). `couplings[k]` joins the centres k and k + 1.
GaussRule gauss_rule(std::vector<double> centres, std::vector<double> couplings);

// With at most `points` nodes, for weights on values between 0 and 1.
GaussRule gauss_rule_of(std::span<const double> values, std::span<const double> weights,
                        std::size_t points);

} // namespace expofit
