// The Fisher information of one unit, as the expected Hessian of its log-likelihood.
#pragma once

#include "expofit/distribution/quadrature.hpp"

namespace expofit {

// In (log power, log shape, log scale), for a test stopped once `observed` of the units have
// failed. Type I and Type II censoring agree in the limit. Quadrature has none of the removable
// singularities that the closed forms have at powers 1 and 2.
inline std::array<std::array<double, 3>, 3>
fisher_information(Context& context, const Standard& law, double observed) {
    // Failures have -log F = -log(observed) + a standard exponential, whose logarithm the nodes
    // cover.
    const ScoreNodes& nodes = score_nodes();
    const std::size_t size = padded(ScoreNodes::down_to(law.negligible_score(0) - 8) - padding);
    const double stop = -std::log(observed);
    const auto scores = context.filled(size + padding, observed < 1 ? std::log(stop) : 0);
    const auto weights = context.filled(size + padding, 0);
    for (std::size_t i = 0; i < size; ++i) {
        scores[i] = std::log(stop + std::exp(nodes.score[i]));
        weights[i] = observed * nodes.weight[i];
    }
    weights[size] = 1 - observed;
    const auto y = law.quantiles(context, scores);
    for (double& value : y) value /= law.slope();
    Observations rows;
    rows.exact = {y.data(), weights.data(), size};
    rows.right = {y.data() + size, weights.data() + size, padding};
    const Derivatives expected = context.kernels.log_likelihood(law.family, rows, law.point);

    // Each parameter's direction in the kernels' variables. The expected gradient is zero.
    const Traits traits = traits_of(law.family);
    double direction[3][3] = {};
    if (traits.powered) direction[0][power_slot] = 1;
    if (traits.shaped()) direction[1][traits.shape_slot()] = 1;
    if (traits.role == ShapeRole::form) direction[1][position_slot] = -1;
    direction[2][position_slot] = -law.slope();
    std::array<std::array<double, 3>, 3> information{};
    for (int a = 0; a < 3; ++a)
        for (int b = 0; b < 3; ++b)
            for (int i = 0; i < 3; ++i)
                for (int j = 0; j < 3; ++j)
                    information[a][b] -=
                        direction[a][i] * expected.hessian[packed(i, j)] * direction[b][j];
    return information;
}

} // namespace expofit
