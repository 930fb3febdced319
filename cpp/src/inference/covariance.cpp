#include "expofit/inference/covariance.hpp"

#include <numeric>

#include "expofit/distribution/moments.hpp"
#include "expofit/estimators/mps.hpp"
#include "expofit/model/life_model.hpp"
#include "expofit/model/life_sandwich.hpp"

namespace expofit {
namespace {

// From the observed information of the likelihood, or of the product of spacings. It is inverted in
// the chart's coordinates, where it is well conditioned even at a power of 1e27.
std::optional<Covariance> observed_covariance(Context& context, const Request& request,
                                              const Input& input, const LifeLikelihood& likelihood,
                                              const Estimate& fitted) {
    const Chart& chart = likelihood.chart;
    const Place at = place_of(likelihood, fitted);
    const Placement placed = chart.place(LifeLikelihood::leading(at));
    const std::array<Derivatives, 4> own = {
        placed.variables[std::max(chart.family.power_slot, 0)] * chart.free_power,
        placed.variables[std::max(chart.family.shape_slot, 0)] *
            (chart.free_shape * chart.family.shape_sign),
        compose(chart.log_scale(placed.point), placed.variables) * chart.free_scale,
        chart.relative_location(placed, fitted.params.scale)};
    std::vector<Numbers> gradients(covariance_size, Numbers(at.size()));
    for (std::size_t k = 0; k < own.size(); ++k)
        std::ranges::copy(own[k].gradient, gradients[k].begin());
    if (is_free(request.cured_share)) gradients.back()[depletion_slot] = 1 / fitted.cured_share;
    const auto matrix =
        life_sandwich(context, request, input, likelihood, at).covariance(gradients);
    if (!matrix) return std::nullopt;
    Covariance covariance{};
    for (std::size_t k = 0; k < matrix->size(); ++k)
        covariance[k / covariance_size][k % covariance_size] = (*matrix)[k];
    return covariance;
}

// The delta method for the moment estimator. It solves m(parameters) = sample moments, so its
// covariance is J^-1 C J^-T / n, with J the Jacobian of m and C the covariance of the moments of
// one observation. The moments are the mean and the second and third central ones, over powers of
// the mean.
std::optional<Covariance> moment_covariance(Context& context, const Request& request, double n,
                                            const Params& params) {
    using Triple = std::array<double, 3>;
    const int count = count_free(request.known);
    const auto mu =
        central_moments(context, Standard(*request.family, params.power, params.shape), 2 * count);
    const double moments[3][3] = {
        {mu[2], mu[3], mu[4] - 3 * mu[2] * mu[2]},
        {mu[3], mu[4] - mu[2] * mu[2], mu[5] - 4 * mu[2] * mu[3]},
        {mu[4] - 3 * mu[2] * mu[2], mu[5] - 4 * mu[2] * mu[3],
         mu[6] - mu[3] * mu[3] - 6 * mu[2] * mu[4] + 9 * mu[2] * mu[2] * mu[2]}};
    const auto change = [&](std::size_t parameter) -> Triple {
        if (parameter == 2) return {1, 2 * mu[2], 3 * mu[3]};
        if (parameter == 3) return {std::exp(-mu[0]), 0, 0};
        // Central differences of log mean and the relative moments, which are smooth in the logs.
        constexpr double step = 1e-4;
        const auto at = [&](double offset) {
            Params moved = params;
            moved.*parameters[parameter] *= std::exp(offset);
            return central_moments(context, Standard(*request.family, moved.power, moved.shape), 3);
        };
        const auto up = at(step), down = at(-step);
        const auto slope = [&](int k) { return (up[k] - down[k]) / (2 * step); };
        return {slope(0), slope(2) + 2 * mu[2] * slope(0), slope(3) + 3 * mu[3] * slope(0)};
    };
    // Unused rows and columns of J stay those of the identity.
    std::array<Triple, 3> columns{{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}};
    std::array<std::size_t, 3> names{};
    for (std::size_t parameter = 0, k = 0; parameter < 4; ++parameter) {
        if (!is_free(request.known.*parameters[parameter])) continue;
        columns[k] = change(parameter);
        std::fill(columns[k].begin() + count, columns[k].end(), 0);
        names[k++] = parameter;
    }
    // The rows of J^-1 are cross products of the columns of J.
    std::array<Triple, 3> inverse{};
    for (int k = 0; k < 3; ++k) {
        const Triple &a = columns[(k + 1) % 3], &b = columns[(k + 2) % 3];
        for (int i = 0; i < 3; ++i)
            inverse[k][i] = a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3];
    }
    const double determinant =
        std::inner_product(inverse[0].begin(), inverse[0].end(), columns[0].begin(), 0.);
    Covariance covariance{};
    for (int a = 0; a < count; ++a)
        for (int b = 0; b < count; ++b) {
            double& entry = covariance[names[a]][names[b]];
            for (int i = 0; i < count; ++i)
                for (int j = 0; j < count; ++j)
                    entry += inverse[a][i] / determinant * moments[i][j] * inverse[b][j] /
                             determinant / n;
            if (!std::isfinite(entry) || (a == b && entry <= 0)) return std::nullopt;
        }
    return covariance;
}

} // namespace

std::optional<Covariance> covariance_of(Context& context, const Request& request,
                                        const Sample& sample, const Estimate& fitted,
                                        const Input& input) {
    if (request.method == Method::mme)
        return moment_covariance(context, request, sample.units, fitted.params);
    if (request.method == Method::ube) {
        if (sample.units <= 2) return std::nullopt;
        return Covariance{{{1 / (sample.units - 2)}}};
    }
    if (request.method != Method::mle && request.method != Method::mps) return std::nullopt;
    return with_likelihood(
        context, request, request.method == Method::mps ? spacings_of(context, sample) : sample, {},
        [&](const LifeLikelihood& likelihood) {
            return observed_covariance(context, request, input, likelihood, fitted);
        });
}

} // namespace expofit
