#include "expofit/inference/sandwich.hpp"

namespace expofit {

Numbers Sandwich::times_products(const Numbers& direction) const {
    const int n = static_cast<int>(direction.size());
    Numbers product(n);
    for (int i = 0; i < n; ++i)
        for (int j = 0; j < n; ++j) product[i] += products_.hessian[packed(i, j)] * direction[j];
    return product;
}

std::optional<Numbers> Sandwich::covariance(const std::vector<Numbers>& gradients) const {
    if (!is_finite(information_)) return std::nullopt;
    const std::size_t size = gradients.size();
    std::vector<Numbers> solved;
    solved.reserve(size);
    for (const Numbers& gradient : gradients) {
        const bool known = std::ranges::count(gradient, 0) == std::ssize(gradient);
        auto own = known ? gradient : solve_definite<any_size>(information_, active_, gradient);
        if (!own) return std::nullopt;
        solved.push_back(*std::move(own));
    }
    Numbers matrix(size * size);
    for (std::size_t a = 0; a < size; ++a) {
        const Numbers left =
            products_.hessian.size() > 0 ? times_products(solved[a]) : gradients[a];
        for (std::size_t b = 0; b <= a; ++b)
            matrix[a * size + b] = matrix[b * size + a] = dot(left, solved[b]);
    }
    return matrix;
}

double Sandwich::inflation(const Numbers& gradient) const {
    const auto solved = solve_definite<any_size>(information_, active_, gradient);
    return solved ? dot(times_products(*solved), *solved) / dot(gradient, *solved) : nan;
}

} // namespace expofit
