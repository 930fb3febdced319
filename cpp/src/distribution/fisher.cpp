#include "expofit/distribution/fisher.hpp"

namespace expofit {

std::array<std::array<double, 3>, 3> fisher_information(Context& context, const Standard& law,
                                                        double observed) {
    // Failures have -log F = -log(observed) + a standard exponential, whose logarithm the nodes
    // cover.
    const LoglogNodes& nodes = loglog_nodes();
    constexpr double for_squares = 8; // the Hessian grows as a power of the loglog
    const std::size_t size =
        padded(LoglogNodes::down_to(law.negligible_loglog(0) - for_squares) - padding);
    const double stop = -std::log(observed);
    const auto loglogs = context.filled(size + padding, observed < 1 ? std::log(stop) : 0);
    const auto weights = context.filled(size + padding, 0);
    for (std::size_t i = 0; i < size; ++i) {
        loglogs[i] = std::log(stop + std::exp(nodes.loglog[i]));
        weights[i] = observed * nodes.weight[i];
    }
    weights[size] = 1 - observed;
    const auto y = law.quantiles(context, loglogs);
    for (double& value : y) value /= law.slope();
    Observations rows;
    rows.exact = {y.data(), weights.data(), size};
    rows.right = {y.data() + size, weights.data() + size, padding};
    const Derivatives expected = context.kernels.log_likelihood(law.family, rows, law.point);

    // Each parameter's direction in the kernels' variables. The expected gradient is zero.
    const Family& family = law.family;
    double direction[3][max_variables] = {};
    if (family.power_slot > 0) direction[0][family.power_slot] = 1;
    if (family.shape_slot > 0) direction[1][family.shape_slot] = family.shape_sign;
    if (family.shape_slot > 0 && family.shape_slot == family.slots.form)
        direction[1][position_slot] = -1; // the centring
    direction[2][position_slot] = -law.slope();
    std::array<std::array<double, 3>, 3> information{};
    for (int a = 0; a < 3; ++a)
        for (int b = 0; b < 3; ++b)
            for (int i = 0; i < max_variables; ++i)
                for (int j = 0; j < max_variables; ++j)
                    information[a][b] -=
                        direction[a][i] * expected.hessian[packed(i, j)] * direction[b][j];
    return information;
}

} // namespace expofit
