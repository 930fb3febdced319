#include "expofit/inference/covariance.hpp"

#include <numeric>

#include "expofit/distribution/moments.hpp"
#include "expofit/estimators/cure.hpp"
#include "expofit/estimators/mps.hpp"
#include "expofit/inference/unit_rows.hpp"

namespace expofit {
namespace {

using Direction = Vector<double, Joint::variables>;

// The sum of the outer products of the units' weighted scores, in the kernels' variables and the
// depletion, applied to each pair of directions.
Covariance score_products(Context& context, const JointLikelihood& likelihood, const Point& point,
                          double depletion, const std::vector<Unit>& units,
                          const std::array<Direction, covariance_size>& directions) {
    constexpr std::size_t piece = 4096;
    const Family& family = likelihood.chart().family;
    Covariance products{};
    for (std::size_t start = 0; start < units.size(); start += piece) {
        const Context::Scope scope(context);
        const auto some = std::span(units).subspan(start, std::min(piece, units.size() - start));
        context.charge(some.size());
        const UnitRows layout(context, likelihood.scaled, some);
        const RowTerms terms = context.row_terms(layout.size, family.slots.count(), 1);
        context.kernels.row_terms(family, layout.rows, point, terms);
        for (std::size_t i = 0; i < some.size(); ++i) {
            std::array<double, covariance_size> score{};
            const auto add = [&](std::size_t row, bool survival, double sign) {
                const Mixed mixed = survival
                                        ? mixed_survival(terms.value[row], decay(-terms.value[row]),
                                                         decay(depletion))
                                        : Mixed{0, 1, 0, -1, 0, 0};
                for (std::size_t a = 0; a < covariance_size; ++a) {
                    score[a] += sign * mixed.da * directions[a][depletion_slot];
                    for (int j = 0; j < family.slots.count(); ++j)
                        score[a] += sign * mixed.ds * terms.gradient[j][row] * directions[a][j];
                }
            };
            add(layout.exit[i], survived(some[i]), 1);
            if (layout.truncation[i] != UnitRows::none)
                add(layout.truncation[i], some[i].until == inf, -1);
            for (std::size_t a = 0; a < covariance_size; ++a)
                for (std::size_t b = 0; b < covariance_size; ++b)
                    products[a][b] += some[i].count * some[i].weight * score[a] * score[b];
        }
    }
    return products;
}

// The inverse of the observed information of the likelihood, or of the product of spacings. It is
// inverted in the chart's coordinates, where it is well conditioned even at a power of 1e27.
// Given the units, it is the sandwich.
std::optional<Covariance> observed_covariance(Context& context, const Request& request,
                                              const Sample& sample, const Estimate& fitted,
                                              const std::vector<Unit>& units) {
    const JointLikelihood likelihood(context, *request.family,
                                     request.method == Method::mps ? spacings_of(context, sample)
                                                                   : sample,
                                     request.known, request.cured_share);
    const Chart& chart = likelihood.chart();
    const Coordinates at = chart.locate(chart.point(fitted.params));
    const Placement placed = chart.place(at);
    const double depletion = depletion_of(fitted.cured_share);
    const Joint information = likelihood.at(at, depletion), none = Joint::constant(0);
    const std::array<Joint, covariance_size> outputs = {
        chart.free_power ? widened(placed.variables[chart.family.power_slot]) : none,
        chart.free_shape
            ? widened(placed.variables[chart.family.shape_slot] * chart.family.shape_sign)
            : none,
        chart.free_scale ? widened(compose(chart.log_scale(placed.point), placed.variables)) : none,
        widened(chart.relative_location(placed, fitted.params.scale)),
        likelihood.free_share ? Joint::variable(0, depletion_slot) * (1 / fitted.cured_share)
                              : none};

    const MaskOf<Joint::variables> active{chart.active[0], chart.active[1], chart.active[2],
                                          likelihood.free_share};
    Covariance covariance{};
    std::array<Direction, covariance_size> directions{};
    for (std::size_t a = 0; a < covariance_size; ++a) {
        if (std::ranges::count(outputs[a].gradient, 0) == Joint::variables) continue;
        const auto solved = solve_definite<Joint::variables>(information, active,
                                                             std::to_array(outputs[a].gradient));
        if (!solved) return std::nullopt;
        for (std::size_t b = 0; b < covariance_size; ++b)
            covariance[a][b] =
                std::inner_product(solved->begin(), solved->end(), outputs[b].gradient, 0.);
        directions[a][depletion_slot] = (*solved)[depletion_slot];
        for (int j = 0; j < max_variables; ++j)
            directions[a][j] = std::inner_product(solved->begin(), solved->begin() + max_variables,
                                                  placed.variables[j].gradient, 0.);
    }
    return units.empty()
               ? covariance
               : score_products(context, likelihood, placed.point, depletion, units, directions);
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
                                        const std::vector<Unit>& units) {
    if (request.method == Method::mme)
        return moment_covariance(context, request, sample.units, fitted.params);
    if (request.method == Method::ube) {
        if (sample.units <= 2) return std::nullopt;
        return Covariance{{{1 / (sample.units - 2)}}};
    }
    if (request.method != Method::mle && request.method != Method::mps) return std::nullopt;
    return observed_covariance(context, request, sample, fitted, units);
}

} // namespace expofit
