#include "expofit/solve/square.hpp"

namespace expofit {

double eliminate(Numbers& rows, std::size_t n) {
    const std::size_t width = rows.size() / n;
    const auto row = [&](std::size_t i) { return rows.data() + i * width; };
    double total = 0;
    for (std::size_t k = 0; k < n; ++k) {
        std::size_t pivot = k;
        for (std::size_t i = k + 1; i < n; ++i)
            if (std::abs(row(i)[k]) > std::abs(row(pivot)[k])) pivot = i;
        for (std::size_t j = k; j < width; ++j) std::swap(row(k)[j], row(pivot)[j]);
        total += std::log(std::abs(row(k)[k]));
        for (std::size_t i = k + 1; i < n; ++i) {
            const double factor = row(i)[k] / row(k)[k];
            for (std::size_t j = k + 1; j < width; ++j) row(i)[j] -= factor * row(k)[j];
        }
    }
    for (std::size_t k = n; k-- > 0;)
        for (std::size_t j = n; j < width; ++j) {
            for (std::size_t i = k + 1; i < n; ++i) row(k)[j] -= row(k)[i] * row(i)[j];
            row(k)[j] /= row(k)[k];
        }
    return total;
}

std::vector<double> left_quotient(const Numbers& a, const Numbers& b, std::size_t n) {
    Numbers rows(2 * n * n);
    for (std::size_t i = 0; i < n; ++i)
        std::copy_n(&b[i * n], n, std::copy_n(&a[i * n], n, &rows[2 * i * n]));
    if (n > 0) eliminate(rows, n);
    std::vector<double> solution(n * n);
    for (std::size_t i = 0; i < n; ++i) std::copy_n(&rows[(2 * i + 1) * n], n, &solution[i * n]);
    return solution;
}

std::vector<double> inverse_of(const Numbers& a, std::size_t n) {
    Numbers identity(n * n);
    for (std::size_t i = 0; i < n; ++i) identity[i * n + i] = 1;
    return left_quotient(a, identity, n);
}

} // namespace expofit
