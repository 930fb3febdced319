// Rows into groups by a hash and one counting pass, with no sort.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

namespace expofit {

// Numbers the distinct items, each `width` bytes, in order of appearance. Returns each one's first
// row.
std::vector<std::int64_t> number_items(const char* items, std::size_t width,
                                       std::span<std::int64_t> codes);

// Where each group starts once its rows lie together; `offsets` has one entry more than there are
// groups. False if a code is out of range.
bool group_offsets(std::span<const std::int64_t> codes, std::span<std::int64_t> offsets);

// Each group's values in their own order.
void gather_groups(std::span<const std::int64_t> codes, std::span<const std::int64_t> offsets,
                   const double* values, double* grouped);

} // namespace expofit
