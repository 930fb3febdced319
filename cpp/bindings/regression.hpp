// Regressions.
#pragma once

#include "expofit/regression/fit.hpp"
#include "fitting.hpp"

namespace expofit::bindings {

// A regression's known coefficients, and the layout of its covariates.
struct Coefficients {
    Coefficients(const Array& values, std::size_t shaped, const py::tuple& sizes)
        : known(values.data(), values.data() + values.size()), shaping(shaped) {
        for (const py::handle size : sizes) factors.push_back(size.cast<std::size_t>());
        require(std::reduce(factors.begin(), factors.end(), shaping) <= known.size(),
                "too few coefficients");
    }

    [[nodiscard]] Covariates of(const Request& request, const Input& input,
                                const Array& values) const {
        const Layout layout{known.size() - std::reduce(factors.begin(), factors.end()), shaping,
                            factors};
        require(!is_free(request.known.loc) && (shaping == 0 || request.family->slots.count() > 1),
                "not a request for a regression");
        require(size_of(values) == input.size * layout.width(),
                "expected a row of covariates for each value");
        return {values.data(), known, layout};
    }

    std::vector<double> known;
    std::size_t shaping;
    std::vector<std::size_t> factors;
};

// From (covariates, coefficients, the quantities and their centres). The tuple keeps them alive.
inline Regressed regressed_from(const Request& request, const Input& input, const py::handle& fit) {
    require(py::isinstance<py::tuple>(fit) && py::len(fit) == 3, "expected a regression's arrays");
    const auto items = py::reinterpret_borrow<py::tuple>(fit);
    const auto array = [&](std::size_t i) {
        require(py::isinstance<Array>(items[i]), "expected a contiguous array of the core's type");
        return py::reinterpret_borrow<Array>(items[i]);
    };
    const Covariates covariates = items[1].cast<const Coefficients&>().of(request, input, array(0));
    const std::size_t size = first_coefficient_of(request) + covariates.known.size();
    require(!covariates.known.empty() && covariates.layout.factors.empty() &&
                request.zero_share == 0 && size_of(array(2)) == 2 * size,
            "not a regression for the engine");
    return {input, covariates, array(2).data(), array(2).data() + size};
}

// The estimate's fields; the coefficient at fault; rows of numbers for the shared quantities: their
// values, their centres and their covariance; and a row for any other: its value, and what
// RegressionFit has of its error. What does not exist is NaN.
inline py::tuple regression(const Engine& engine, const Request& request, const py::tuple& data,
                            const Array& values, const Coefficients& coefficients,
                            std::size_t workers) {
    const Samples samples = samples_from(data);
    const Covariates covariates = coefficients.of(request, samples.all, values);
    require(samples.count == 1, "expected one sample");
    Array fields = new_estimates(request, samples);
    const auto estimate = writable(fields);
    RegressionFit fit;
    run(engine, workers, [&](const Execution& execution) {
        fit = fit_regression(execution, request, samples.all, covariates, estimate);
    });
    const auto blank = [](std::size_t rows, std::size_t columns) {
        Array table = new_table(rows, columns);
        std::fill_n(table.mutable_data(), rows * columns, nan);
        return table;
    };
    const std::size_t levels = covariates.layout.levels(),
                      shared = first_coefficient_of(request) + covariates.known.size() - levels;
    Array numbers = blank(2 + shared, shared);
    double* out = numbers.mutable_data();
    if (fit.values.size() > 0) {
        std::copy_n(fit.values.data(), shared, out);
        std::copy_n(fit.centres.data(), shared, out + shared);
        std::ranges::copy(fit.covariance, out + 2 * shared);
    }
    if (levels == 0) return py::make_tuple(fields, fit.culprit, numbers, py::none());
    const std::size_t width = 1 + 2 * shared;
    Array others = blank(levels, 1 + width);
    for (std::size_t k = 0; k < levels && fit.values.size() > 0; ++k) {
        double* row = others.mutable_data(k);
        *row = fit.values[shared + k];
        if (!fit.levels.empty()) std::copy_n(&fit.levels[k * width], width, row + 1);
    }
    return py::make_tuple(fields, fit.culprit, numbers, others);
}

// A table for each new sample, with rows for x, upper, entry, counts, weights, until, and the row
// of its covariates.
inline py::list draw(const Engine& engine, const Request& request, const py::tuple& data,
                     const py::tuple& fitted, std::uint64_t first, std::size_t count,
                     std::size_t workers) {
    const Regressed fit = regressed_from(request, samples_from(data).all, fitted);
    std::vector<std::vector<Unit>> samples;
    run(engine, workers, [&](const Execution& execution) {
        samples = draw_regression(execution, request, fit, first, count);
    });
    constexpr std::array columns{&Unit::lower, &Unit::upper,  &Unit::entry,
                                 &Unit::count, &Unit::weight, &Unit::until};
    py::list tables;
    for (std::vector<Unit>& units : samples) {
        Array table = new_table(columns.size() + 1, units.size());
        double* out = table.mutable_data();
        for (const auto column : columns) out = std::ranges::transform(units, out, column).out;
        for (const Unit& unit : units) *out++ = static_cast<double>(unit.row);
        tables.append(table);
        units = {};
    }
    return tables;
}

inline void bind_regression(py::module_& module, py::class_<Engine>& engine) {
    py::class_<Coefficients>(module, "Coefficients")
        .def(py::init<const Array&, std::size_t, const py::tuple&>());
    engine.def("regress", &regression).def("draw", &draw);
}

} // namespace expofit::bindings
