// Regressions, and their intervals.
#pragma once

#include "expofit/regression/fit.hpp"
#include "fitting.hpp"

namespace expofit::bindings {

inline Covariates covariates_for(const Request& request, const Input& input, const Array& values,
                                 const Array& known) {
    require(!is_free(request.known.loc) && !request.has_shares(), "not a request for a regression");
    require(size_of(values) == input.size * size_of(known),
            "expected a row of covariates for each value");
    return {values.data(), {known.data(), size_of(known)}};
}

template <class Work> void run_alone(const Engine& engine, std::size_t workers, Work work) {
    run(engine, workers, [&](const Execution& execution) {
        for_each_item(execution, 1, 0,
                      [&](Context& context, std::size_t) { work(context, execution); });
    });
}

// The estimate's fields; the column at fault; and the quantities, above their covariance and then
// their inverse information. What does not exist is NaN.
inline py::tuple regression(const Engine& engine, const Request& request, const py::tuple& data,
                            const Array& values, const Array& known, std::size_t workers) {
    const Input input = samples_from(data).all;
    const Covariates covariates = covariates_for(request, input, values, known);
    RegressionFit fit;
    run_alone(engine, workers, [&](Context& context, const Execution& execution) {
        fit = regress(context, execution, request, input, covariates);
    });
    const std::size_t size = intercept_at + 1 + size_of(known);
    std::array<double, estimate_fields.size()> stored{};
    store(fit.estimate, {stored.data(), 1}, 0);
    py::list fields(stored.size());
    for (std::size_t i = 0; i < stored.size(); ++i) fields[i] = stored[i];
    Array numbers = new_table(1 + 2 * size, size);
    double* out = numbers.mutable_data();
    std::fill_n(out, numbers.size(), nan);
    std::ranges::copy(fit.values, out);
    std::ranges::copy(fit.covariance, out + size);
    std::ranges::copy(fit.inverse_information, out + size * (1 + size));
    return py::make_tuple(fields, fit.culprit, numbers);
}

// A question is a row: its target, probability or time, z, and covariates.
inline Array regression_bounds(const Engine& engine, const Request& request, const py::tuple& data,
                               const Array& values, const Array& known, const Array& fitted,
                               const Array& asked, bool calibrated, bool lower, bool upper,
                               std::size_t workers) {
    const Input input = samples_from(data).all;
    const Covariates covariates = covariates_for(request, input, values, known);
    const std::size_t width = 3 + size_of(known);
    require(size_of(fitted) == intercept_at + 1 + size_of(known) && size_of(asked) % width == 0,
            "arrays differ in size");
    std::vector<RegressionQuestion> questions;
    for (const double* row = asked.data(); row < asked.data() + asked.size(); row += width)
        questions.push_back(
            {member<Target>(static_cast<std::size_t>(row[0]), EXPOFIT_COUNT(EXPOFIT_TARGETS)),
             row[1],
             row[2],
             {row + 3, width - 3}});
    std::vector<Range> ends(questions.size());
    const std::span quantities(fitted.data(), size_of(fitted));
    run_alone(engine, workers, [&](Context& context, const Execution& execution) {
        regression_intervals(context, execution, request, input, covariates, quantities, questions,
                             calibrated, lower, upper, ends);
    });
    Array result = new_table(2, ends.size());
    const auto out = writable(result);
    for (std::size_t i = 0; i < ends.size(); ++i) {
        out(0, i) = ends[i].low;
        out(1, i) = ends[i].high;
    }
    return result;
}

inline void bind_regression(py::class_<Engine>& engine) {
    engine.def("regress", &regression).def("regression_intervals", &regression_bounds);
}

} // namespace expofit::bindings
