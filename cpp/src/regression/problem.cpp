#include "expofit/regression/problem.hpp"

#include "expofit/model/life_model.hpp"

namespace expofit {

Place RegressionProblem::place_at(const double* values, const double* centres) const {
    const int first = likelihood.first_coefficient;
    std::array<double, intercept_at + 1> logs{values[0], values[1], values[intercept_at]};
    for (std::size_t j = 0; j < design.columns; ++j)
        logs[j >= design.shaping ? intercept_at : chart->family.shape_slot > 0] +=
            values[first + j] * (design.centres[j] - centres[first + j]);
    Place at = place_of(likelihood,
                        {.params = {std::exp(logs[0]), std::exp(logs[1]), std::exp(logs[2]), 0},
                         .cured_share = likelihood.cured() ? values[cured_share_at] : 0});
    for (std::size_t j = 0; j < design.units.size(); ++j)
        at[first + j] = values[first + j] * design.units[j];
    return at;
}

} // namespace expofit
