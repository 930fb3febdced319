// Rows into groups. The GIL is kept, so that the codes cannot change between being checked and
// used.
#pragma once

#include "arrays.hpp"
#include "expofit/batch/grouping.hpp"

namespace expofit::bindings {

using Codes = py::array_t<std::int64_t, py::array::c_style>;

inline py::tuple number(const py::array& items) {
    require(items.ndim() == 1 && (items.size() < 2 || items.strides(0) == items.itemsize()),
            "expected a contiguous row");
    Codes codes(items.size());
    const auto firsts = number_items(static_cast<const char*>(items.data()),
                                     static_cast<std::size_t>(items.itemsize()),
                                     {codes.mutable_data(), size_of(codes)});
    return py::make_tuple(codes, Codes(std::ssize(firsts), firsts.data()));
}

inline py::tuple group(const Codes& codes, std::size_t count, const py::list& columns) {
    Codes offsets(static_cast<py::ssize_t>(count + 1));
    const std::span rows(codes.data(), size_of(codes));
    const std::span starts(offsets.mutable_data(), count + 1);
    require(group_offsets(rows, starts), "a code is out of range");
    py::list grouped;
    for (const py::handle column : columns) {
        const auto values = column.cast<Array>();
        require(size_of(values) == rows.size(), "arrays differ in size");
        Array result(values.size());
        gather_groups(rows, starts, values.data(), result.mutable_data());
        grouped.append(result);
    }
    return py::make_tuple(offsets, grouped);
}

inline void bind_grouping(py::module_& module) {
    module.def("number", &number).def("group", &group);
}

} // namespace expofit::bindings
