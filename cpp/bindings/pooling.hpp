// Groups that are drawn from one population.
#pragma once

#include <bit>

#include "expofit/batch/pooling.hpp"
#include "expofit/pooling/search.hpp"
#include "inference.hpp"

namespace expofit::bindings {

// A record of doubles as an array, and back.
template <class T> using Fields = std::array<double, sizeof(T) / sizeof(double)>;

template <class T> Array array_of(const T& record) {
    const auto fields = std::bit_cast<Fields<T>>(record);
    return Array(fields.size(), fields.data());
}

template <class T> T record_of(const Array& array, std::size_t index = 0) {
    Fields<T> fields{};
    require(size_of(array) >= (index + 1) * fields.size(), "arrays differ in size");
    std::copy_n(array.data() + index * fields.size(), fields.size(), fields.begin());
    return std::bit_cast<T>(fields);
}

inline py::list rows_of(std::span<const Component> components) {
    py::list rows;
    for (const Component& component : components) rows.append(array_of(component));
    return rows;
}

// From (loglog, a row for each component).
struct OwnedPopulation {
    std::vector<Component> components;
    Population view;

    OwnedPopulation(const Request& request, const py::tuple& given) {
        const auto rows = given[1].cast<Array>();
        const std::size_t count = size_of(rows) / component_fields;
        require(count > 0 && count % 2 == 0 && !is_free(request.known.loc), "not a population");
        for (std::size_t k = 0; k < count; ++k) components.push_back(record_of<Component>(rows, k));
        view = {given[0].cast<double>(), components};
    }
    OwnedPopulation(const OwnedPopulation&) = delete;
    OwnedPopulation& operator=(const OwnedPopulation&) = delete;
    ~OwnedPopulation() = default;
};

inline Array census(const Engine& engine, const Request& request, const py::tuple& data,
                    std::size_t workers) {
    const Samples samples = samples_from(data);
    Census found;
    run(engine, workers,
        [&](const Execution& execution) { found = census_of(execution, request, samples); });
    return array_of(found);
}

inline Array zero_counts(const Engine& engine, const Request& request, const py::tuple& data,
                         std::size_t workers) {
    require(request.zero_share != 0, "the model has no zeros");
    const Samples samples = samples_from(data);
    Array result = new_table(2, samples.count);
    const auto out = writable(result);
    run(engine, workers,
        [&](const Execution& execution) { count_zeros(execution, request, samples, out); });
    return result;
}

inline Array marginal(const Engine& engine, const Request& request, const py::tuple& data,
                      const py::tuple& given, double share, std::size_t workers) {
    const Samples samples = samples_from(data);
    const OwnedPopulation population(request, given);
    Marginal found{};
    run(engine, workers, [&](const Execution& execution) {
        found = marginal_of(execution, request, samples, population.view, share);
    });
    return array_of(found);
}

// `pass` takes a population and a share, and returns the sum of `marginal` over all the groups.
inline py::object find_population(const Request& request, const Array& counted,
                                  const py::function& pass) {
    const auto found = search_population(
        request, record_of<Census>(counted), [&](const Population& own, double share) {
            return record_of<Marginal>(
                pass(py::make_tuple(own.loglog, rows_of(own.components)), share).cast<Array>());
        });
    if (!found) return py::none();
    py::list predictions;
    for (const auto& components : found->predictions) predictions.append(rows_of(components));
    return py::make_tuple(found->loglog, found->loglik, rows_of(found->estimate),
                          array_of(found->typical), array_of(found->spread),
                          array_of(found->log_powers), predictions, rows_of(found->narrow));
}

inline py::tuple pooled_fit(const Engine& engine, const Request& request, const py::tuple& data,
                            const py::tuple& given, std::size_t workers, py::handle report) {
    const Samples samples = samples_from(data);
    const OwnedPopulation population(request, given);
    Array estimates = new_estimates(request, samples),
          covariances = new_table(LawCovariance().size(), samples.count);
    const auto out = writable(estimates), errors = writable(covariances);
    run(
        engine, workers,
        [&](const Execution& execution) {
            fit_pooled(execution, request, samples, population.view, out, errors);
        },
        report);
    return py::make_tuple(estimates, covariances);
}

inline Array pooled_bounds(const Engine& engine, const Request& request, const py::tuple& data,
                           const py::tuple& given, std::size_t target, const Array& at, double z,
                           bool lower, bool upper, std::size_t workers, py::handle report) {
    const Samples samples = samples_from(data);
    const OwnedPopulation population(request, given);
    const Bounds bounds = bounds_for(samples, target, at, z, lower, upper);
    Array result = new_table(3, samples.count * bounds.each);
    const auto out = writable(result);
    run(
        engine, workers,
        [&](const Execution& execution) {
            pooled_intervals(execution, request, samples, population.view, bounds, out);
        },
        report);
    return result;
}

inline Array count_moments(const Engine& engine, const Request& request, const py::tuple& data,
                           const py::tuple& given, const Array& horizons, std::size_t workers) {
    const Samples samples = samples_from(data);
    const OwnedPopulation population(request, given);
    const std::span at(horizons.data(), size_of(horizons));
    Array result = new_table(2, samples.count * at.size());
    const auto out = writable(result);
    run(engine, workers, [&](const Execution& execution) {
        pooled_counts(execution, request, samples, population.view, at, out);
    });
    return result;
}

inline Array chances(const Engine& engine, const Request& request, const py::tuple& data,
                     const py::tuple& given, double horizon) {
    const Samples sample = samples_from(data);
    const OwnedPopulation population(request, given);
    Chances found{};
    run(engine, 1, [&](const Execution& execution) {
        found = pooled_chances(execution, request, sample, population.view, horizon);
    });
    return array_of(found);
}

inline void bind_pooling(py::module_& module, py::class_<Engine>& engine) {
    engine.def("census", &census)
        .def("zero_counts", &zero_counts)
        .def("marginal", &marginal)
        .def("pooled_fit", &pooled_fit)
        .def("pooled_bounds", &pooled_bounds)
        .def("count_moments", &count_moments)
        .def("chances", &chances);
    module.def("find_population", &find_population);
    module.def("count_bounds", [](double trials, const Array& chances, double tail) {
        return array_of(count_bounds(trials, record_of<Chances>(chances), tail));
    });
    Chances scores{};
    for (int i = 0; i < chance_knots; ++i) scores[i] = chance_score(i);
    module.attr("CHANCE_SCORES") = array_of(scores);
    module.attr("COMPONENT_FIELDS") = component_fields;
    module.attr("POWER_SCORE") = power_score;
    module.attr("SPREAD_LIFT") = spread_lift;
    module.attr("USUAL_PER_UNUSUAL") = usual_per_unusual;
    module.attr("TELLING_RATIO") = telling_ratio;
}

} // namespace expofit::bindings
