// Regressions.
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

// The estimate's fields; the column at fault; and rows of numbers: the quantities, the covariates'
// centres under their coefficients, and the covariance. What does not exist is NaN.
inline py::tuple regression(const Engine& engine, const Request& request, const py::tuple& data,
                            const Array& values, const Array& known, std::size_t workers) {
    const Input input = samples_from(data).all;
    const Covariates covariates = covariates_for(request, input, values, known);
    RegressionFit fit;
    run(engine, workers, [&](const Execution& execution) {
        for_each_item(execution, 1, 0, [&](Context& context, std::size_t) {
            fit = regress(context, execution, request, input, covariates);
        });
    });
    const std::size_t size = intercept_at + 1 + size_of(known);
    Array fields = new_table(estimate_fields.size(), 1);
    store(fit.estimate, writable(fields), 0);
    Array numbers = new_table(2 + size, size);
    double* out = numbers.mutable_data();
    std::fill_n(out, numbers.size(), nan);
    std::ranges::copy(fit.values, out);
    std::ranges::copy(fit.centres, std::fill_n(out + size, intercept_at + 1, 0));
    std::ranges::copy(fit.covariance, out + 2 * size);
    return py::make_tuple(fields, fit.culprit, numbers);
}

inline void bind_regression(py::class_<Engine>& engine) { engine.def("regress", &regression); }

} // namespace expofit::bindings
