// Functions and properties of the distributions.
#pragma once

#include "arrays.hpp"

namespace expofit::bindings {

inline Array evaluate(const Engine& engine, std::size_t family, std::size_t function,
                      const Array& params, const Array& x) {
    const auto table = parameter_table(params);
    const std::span values(x.data(), size_of(x));
    require(values.empty() || (table.columns > 0 && values.size() % table.columns == 0),
            "arguments do not divide among the parameters");
    const Family& law = *family_at(family).known_location;
    const auto kind = member<Function>(function, EXPOFIT_COUNT(EXPOFIT_FUNCTIONS));
    Array result(x.size());
    double* out = result.mutable_data();
    run(engine, 1, [&](const Execution& execution) {
        evaluate_function(execution, law, kind, table, values, out);
    });
    return result;
}

inline Array describe(const Engine& engine, std::size_t family, std::size_t property,
                      const Array& params, const Array& arguments) {
    const auto table = parameter_table(params);
    require(size_of(arguments) == table.columns, "one argument is needed for each distribution");
    const Family& law = *family_at(family).known_location;
    const auto kind = member<Property>(property, EXPOFIT_COUNT(EXPOFIT_PROPERTIES));
    Array result(arguments.size());
    const double* values = arguments.data();
    double* out = result.mutable_data();
    run(engine, 1, [&](const Execution& execution) {
        evaluate_property(execution, law, kind, table, values, out);
    });
    return result;
}

inline Array conditional(const Engine& engine, std::size_t family, bool inverse,
                         const Array& params, const Array& ages, const Array& arguments) {
    const auto table = parameter_table(params);
    require(size_of(ages) == table.columns && size_of(arguments) == table.columns,
            "one age and argument are needed for each distribution");
    const Family& law = *family_at(family).known_location;
    Array result(ages.size());
    const double *starts = ages.data(), *values = arguments.data();
    double* out = result.mutable_data();
    run(engine, 1, [&](const Execution& execution) {
        evaluate_conditional(execution, law, inverse, table, starts, values, out);
    });
    return result;
}

inline Array fisher(const Engine& engine, std::size_t family, const Array& params,
                    const Array& observed) {
    const auto table = parameter_table(params);
    require(size_of(observed) == table.columns, "one fraction is needed for each distribution");
    const Family& law = *family_at(family).known_location;
    Array result = new_table(9, table.columns);
    const double* fractions = observed.data();
    const auto out = writable(result);
    run(engine, 1, [&](const Execution& execution) {
        fisher_matrices(execution, law, table, fractions, out);
    });
    return result;
}

inline void bind_distributions(py::class_<Engine>& engine) {
    engine.def("evaluate", &evaluate)
        .def("describe", &describe)
        .def("conditional", &conditional)
        .def("fisher", &fisher);
}

} // namespace expofit::bindings
