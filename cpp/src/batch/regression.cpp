#include "expofit/batch/entry.hpp"
#include "expofit/data/zeros.hpp"
#include "expofit/model/new_lives.hpp"
#include "expofit/regression/fit.hpp"

namespace expofit {

RegressionFit fit_regression(const Execution& execution, const Request& request, const Input& input,
                             const Covariates& covariates, Table<double> estimate) {
    RegressionFit fit;
    for_each_item(execution, 1, 0, [&](Context& context, std::size_t) {
        Zeros zeros;
        if (request.zero_share == 0) {
            fit = regress(context, execution, request, input, covariates);
        } else {
            Input others = input;
            zeros = Zeros(context, others);
            Covariates own = covariates;
            own.values = zeros.other_rows(context, covariates.values, covariates.layout.width());
            fit = regress(context, execution, request, others, own);
            zeros.add_to(fit.estimate, request, others);
        }
        store(fit.estimate, estimate, 0);
        if (request.has_shares()) store_shares(fit.estimate, zeros, estimate, 0);
    });
    return fit;
}

std::vector<std::vector<Unit>> draw_regression(const Execution& execution, const Request& request,
                                               const Regressed& fit, std::uint64_t first,
                                               std::size_t count) {
    std::vector<std::vector<Unit>> samples(count);
    for_each_item(execution, 1, 0, [&](Context& context, std::size_t) {
        const auto draw = [&](const RegressionProblem& problem, const Lives& lives) {
            const Roster roster(lives);
            const GroupLaws law(problem.likelihood, roster,
                                problem.place_at(fit.values, fit.centres));
            const NewLives new_lives(context, roster, Schedule(roster, law), law);
            const double log_unit = problem.design.scaled.log_unit;
            for_each_item(
                execution, count, count * fit.input.size, [&](Context& own, std::size_t i) {
                    samples[i] = new_lives.draw(own, Uniforms(first + i));
                    for (Unit& unit : samples[i]) {
                        for (double* time : {&unit.lower, &unit.upper, &unit.entry, &unit.until})
                            *time = std::exp(log_unit + *time);
                        unit.count = std::round(unit.count / unit.weight);
                        unit.row = roster.sources[unit.row];
                    }
                });
        };
        with_problem(context, execution, request, fit.input, fit.covariates, draw);
    });
    return samples;
}

} // namespace expofit
