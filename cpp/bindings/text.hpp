// Long columns of numbers as text, which Python formats ten times more slowly.
#pragma once

#include <algorithm>
#include <charconv>
#include <cmath>
#include <cstdint>

#include "arrays.hpp"

namespace expofit::bindings {

// A row of characters for each value, aligned right: six significant figures, or a dash for NaN.
inline py::array_t<std::uint8_t> figures(const Array& values) {
    constexpr py::ssize_t widest = 13; // -1.23457e-308
    py::array_t<std::uint8_t> rows({values.size(), widest});
    std::uint8_t* end = rows.mutable_data();
    std::fill_n(end, rows.size(), ' ');
    for (const double value : std::span(values.data(), size_of(values))) {
        char text[widest] = "-";
        char* last = text + 1;
        if (!std::isnan(value))
            last = std::to_chars(text, text + widest, value, std::chars_format::general, 6).ptr;
        std::copy_backward(text, last, end += widest);
    }
    return rows;
}

} // namespace expofit::bindings
