#include "expofit/batch/grouping.hpp"

#include <algorithm>
#include <memory>
#include <numeric>
#include <string_view>
#include <unordered_map>

namespace expofit {

std::vector<std::int64_t> number_items(const char* items, std::size_t width,
                                       std::span<std::int64_t> codes) {
    std::unordered_map<std::string_view, std::int64_t> numbers;
    std::vector<std::int64_t> firsts;
    std::vector<std::unique_ptr<char[]>>
        copies; // near each other, where the items lie all over memory
    for (std::size_t row = 0; row < codes.size(); ++row) {
        const std::string_view item(items + row * width, width);
        auto found = numbers.find(item);
        if (found == numbers.end()) {
            char* copy = copies.emplace_back(new char[width]).get();
            std::ranges::copy(item, copy);
            found = numbers.emplace(std::string_view(copy, width), std::ssize(firsts)).first;
            firsts.push_back(static_cast<std::int64_t>(row));
        }
        codes[row] = found->second;
    }
    return firsts;
}

bool group_offsets(std::span<const std::int64_t> codes, std::span<std::int64_t> offsets) {
    std::ranges::fill(offsets, 0);
    for (const std::int64_t code : codes) {
        if (code < 0 || code + 1 >= std::ssize(offsets)) return false;
        ++offsets[code + 1];
    }
    std::partial_sum(offsets.begin(), offsets.end(), offsets.begin());
    return true;
}

void gather_groups(std::span<const std::int64_t> codes, std::span<const std::int64_t> offsets,
                   const double* values, double* grouped) {
    std::vector<std::int64_t> next(offsets.begin(), offsets.end());
    for (std::size_t row = 0; row < codes.size(); ++row) grouped[next[codes[row]]++] = values[row];
}

} // namespace expofit
