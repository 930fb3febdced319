#include "expofit/data/level_sums.hpp"

namespace expofit {

std::size_t LevelSums::size(const Layout& layout, std::size_t others) {
    std::size_t total = 0;
    for (const std::size_t levels : layout.factors) {
        total += (1 + levels) * (others + 2);
        others += levels;
    }
    return total;
}

void LevelSums::add(std::size_t first, std::size_t count, std::span<const Term> terms) const {
    double* records = values_;
    for (std::size_t factor = 0, width = others_ + 2; factor < rows_.factors.size(); ++factor) {
        // The first level's record comes before the others, and is never read.
        double* second = records + width;
        const std::int32_t* codes = rows_.codes(factor) + first;
        const auto stride = static_cast<std::ptrdiff_t>(width);
        for (std::size_t k = 0; k < terms.size(); ++k) {
            const auto [a, b] = terms[k];
            double* entries = second + (k == 0 ? 0 : k == 1 ? width - 1 : k - 1);
            for (std::size_t i = 0; a && i < count; ++i) entries[codes[i] * stride] += a[i] * b[i];
        }
        const auto [a, b] = terms[1];
        double* entries = second + 1 + others_;
        for (std::size_t other = 0; other < factor; entries += rows_.factors[other++]) {
            const std::int32_t* met = rows_.codes(other) + first;
            for (std::size_t i = 0; i < count; ++i)
                if (met[i] >= 0) entries[codes[i] * stride + met[i]] += a[i] * b[i];
        }
        records = second + rows_.factors[factor] * width;
        width += rows_.factors[factor];
    }
}

void LevelSums::write(SizedJet& f, double sign) const {
    const double* value = values_;
    auto variable = static_cast<int>(others_);
    for (const std::size_t levels : rows_.factors) {
        const int before = variable;
        value += before + 2;
        for (std::size_t level = 0; level < levels; ++level, ++variable) {
            f.gradient[variable] = sign * *value++;
            double* row = f.row(variable);
            for (int j = 0; j < before; ++j) row[j] = sign * *value++;
            diagonal(f, variable) = sign * *value++;
        }
    }
}

} // namespace expofit
