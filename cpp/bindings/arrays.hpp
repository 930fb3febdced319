// What the bindings share: NumPy arrays as the core's views, and a call with the GIL released.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include "expofit/batch/entry.hpp"
#include "gil.hpp"

namespace expofit::bindings {

namespace py = pybind11;

using Array = py::array_t<double, py::array::c_style>;

// The compiled kernels for one instruction set.
struct Engine {
    const Kernels* kernels;
    bool direct = true; // tests turn the direct bounds off, to compare them with the general ones
};

inline void require(bool condition, const char* message) {
    if (!condition) throw py::value_error(message);
}

inline std::size_t size_of(const py::array& array) {
    return static_cast<std::size_t>(array.size());
}

inline Array new_table(std::size_t rows, std::size_t columns) {
    return Array({static_cast<py::ssize_t>(rows), static_cast<py::ssize_t>(columns)});
}

inline Table<double> writable(Array& table) {
    return {table.mutable_data(), static_cast<std::size_t>(table.shape(1))};
}

inline Table<const double> parameter_table(const Array& params, py::ssize_t rows = 4) {
    require(params.ndim() == 2 && params.shape(0) == rows, "expected a row for each parameter");
    return {params.data(), static_cast<std::size_t>(params.shape(1))};
}

// An enumeration's member from its position among the names that the module exports.
template <class Enum> Enum member(std::size_t code, std::size_t count) {
    require(code < count, "no such code");
    return static_cast<Enum>(code);
}
#define EXPOFIT_COUNT_ROW(...) +1 // NOLINT(bugprone-macro-parentheses)
#define EXPOFIT_COUNT(LIST) (0 LIST(EXPOFIT_COUNT_ROW))

inline const Family& family_at(std::size_t code) {
    require(code < families().size(), "no such code");
    return families()[code];
}

// Runs work(execution) without the GIL, taking it back now and then to let Ctrl-C through and to
// report progress.
template <class Work>
void run(const Engine& engine, std::size_t workers, Work work, py::handle report = Py_None) {
    ReleasedGil gil;
    work(Execution{engine.kernels, workers, [&](double done) { gil.check_in(report, done); }});
}

} // namespace expofit::bindings
