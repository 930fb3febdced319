// A row for each end of each unit, so that the units' own scores can be worked out.
#pragma once

#include "expofit/data/reading.hpp"
#include "expofit/data/scaled_sample.hpp"

namespace expofit {

inline bool failed_exactly(const Unit& unit) {
    return unit.lower == unit.upper && unit.upper < inf;
}
inline bool survived(const Unit& unit) { return unit.upper == inf; }

// A unit's term in the likelihood is that of its exit less that of its truncation.
struct UnitRows {
    Observations rows;
    std::size_t size = 0;
    // Each unit's places among the kernels' row terms; `none` if it has no such row.
    std::vector<std::size_t> exit, truncation;
    static constexpr std::size_t none = -1;

    // The rows start with a failure at each of the `extra` times.
    UnitRows(Context& context, const ScaledSample& scaled, std::span<const Unit> units,
             std::span<const double> extra = {});
};

} // namespace expofit
