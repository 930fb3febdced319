// From a regression's coordinates to its quantities.
#include "expofit/charts/quantities.hpp"
#include "expofit/model/life_sandwich.hpp"
#include "expofit/regression/fit.hpp"
#include "expofit/solve/square.hpp"

namespace expofit {
namespace {

// How the chart's active coordinates move with the free ones of the law's three quantities.
std::array<Coordinates, max_variables> inverse_slopes(const Chart& chart,
                                                      const std::vector<Numbers>& gradients) {
    const std::array<bool, max_variables> free{chart.free_power, chart.free_shape,
                                               chart.free_scale};
    SmallVector<int> quantities, slots;
    for (int i = 0; i < max_variables; ++i) {
        if (free[i]) quantities.push_back(i);
        if (chart.active[i]) slots.push_back(i);
    }
    const std::size_t n = slots.size();
    Numbers forward(n * n);
    for (std::size_t k = 0; k < n * n; ++k) forward[k] = gradients[quantities[k / n]][slots[k % n]];
    const std::vector<double> inverse = inverse_of(forward, n);
    std::array<Coordinates, max_variables> slopes{};
    for (std::size_t i = 0; i < n; ++i)
        for (std::size_t j = 0; j < n; ++j) slopes[quantities[j]][slots[i]] = inverse[n * i + j];
    return slopes;
}

void describe_levels(const RegressionProblem& problem, const Sandwich& sandwich,
                     const std::vector<Numbers>& gradients, RegressionFit& fit) {
    const auto shared = static_cast<int>(gradients.size());
    const auto inverse = inverse_slopes(*problem.chart, gradients);
    for (int variable = shared; variable < problem.likelihood.variables; ++variable) {
        const auto [variance, slopes, covariance] = sandwich.of_level(variable);
        const double step = problem.design.level_step;
        const auto leading = [](const double* a, const double* b) {
            return std::inner_product(a, a + max_variables, b, 0.);
        };
        fit.levels.push_back(step * step * variance);
        for (int i = 0; i < shared; ++i)
            fit.levels.push_back(step * (i < max_variables
                                             ? leading(inverse[i].data(), slopes.data())
                                             : slopes[i] / gradients[i][i]));
        for (int i = 0; i < shared; ++i)
            fit.levels.push_back(step * (i < max_variables
                                             ? leading(gradients[i].data(), covariance.data())
                                             : covariance[i] * gradients[i][i]));
    }
}

} // namespace

void describe(Context& context, const Request& request, const Input& input,
              const RegressionProblem& problem, const Place& at, RegressionFit& fit) {
    const Design& design = problem.design;
    const Chart& chart = *problem.chart;
    const std::size_t shared = at.size() - design.levels(),
                      first = problem.likelihood.first_coefficient;
    std::vector gradients(shared, Numbers(shared));
    fit.values.resize(at.size());
    fit.centres.resize(at.size());
    const Placement placed = chart.place(LifeLikelihood::leading(at));
    for (const Target target : {Target::power, Target::shape, Target::scale}) {
        const auto own = compose(log_parameter(chart, target, placed.point), placed.variables);
        fit.values[static_cast<std::size_t>(target)] = own.value;
        std::ranges::copy(own.gradient, gradients[static_cast<std::size_t>(target)].begin());
    }
    if (problem.likelihood.cured()) {
        const auto [prone, cured] = decay(at[depletion_slot]);
        fit.values[cured_share_at] = is_free(request.cured_share) ? cured : request.cured_share;
        fit.estimate.cured_share = fit.values[cured_share_at];
        gradients[cured_share_at][depletion_slot] = prone;
    }
    for (std::size_t i = first; i < at.size(); ++i) {
        fit.values[i] = at[i] / design.units[i - first];
        fit.centres[i] = design.centres[i - first];
        if (i < shared) gradients[i][i] = 1 / design.units[i - first];
    }
    if (fit.estimate.status != Status::ok) return;
    const Sandwich sandwich = life_sandwich(context, request, input, problem.likelihood, at);
    fit.covariance = sandwich.covariance(gradients).value_or(Numbers());
    if (fit.covariance.size() > 0 && shared < at.size())
        describe_levels(problem, sandwich, gradients, fit);
}

} // namespace expofit
