#include "expofit/inference/sandwich.hpp"

namespace expofit {

Sandwich::Sandwich(const MaskOf<any_size>& active, SizedJet information, SizedJet products)
    : active_(active), information_(std::move(information)), products_(std::move(products)) {
    auto shared = is_finite(information_) ? without_levels(information_, active) : std::nullopt;
    if (shared && !factors_.emplace(*std::move(shared), active).definite()) factors_.reset();
    if (factors_ && weighted()) decouple_products();
}

Numbers Sandwich::slopes_of(int level) const {
    const int shared = information_.shared();
    const double* row = information_.row(level);
    Numbers slopes(shared);
    for (int i = 0; active_[level] && i < shared; ++i)
        slopes[i] = active_[i] ? -row[i] / row[shared] : 0;
    return slopes;
}

// To the scores of the shared variables as each level follows them.
void Sandwich::decouple_products() {
    const int shared = information_.shared();
    for (int level = shared; level < shared + information_.levels; ++level) {
        const Numbers slopes = slopes_of(level);
        double* row = products_.row(level);
        for (int i = 0; i < shared; ++i) {
            const double before = std::exchange(row[i], row[i] + row[shared] * slopes[i]);
            for (int j = 0; j <= i && (before != 0 || slopes[i] != 0); ++j)
                products_.row(i)[j] += slopes[i] * row[j] + before * slopes[j];
        }
    }
}

Numbers Sandwich::times_products(const Numbers& direction) const {
    const int n = static_cast<int>(direction.size());
    Numbers product(n);
    for (int i = 0; i < n; ++i)
        for (int j = 0; j < n; ++j) product[i] += products_.hessian[packed(i, j)] * direction[j];
    return product;
}

std::optional<Numbers> Sandwich::covariance(const std::vector<Numbers>& gradients) const {
    if (!factors_) return std::nullopt;
    const std::size_t size = gradients.size();
    std::vector<Numbers> solved;
    solved.reserve(size);
    for (const Numbers& gradient : gradients) solved.push_back(factors_->solve(gradient));
    Numbers matrix(size * size);
    for (std::size_t a = 0; a < size; ++a) {
        const Numbers left = weighted() ? times_products(solved[a]) : gradients[a];
        for (std::size_t b = 0; b <= a; ++b)
            matrix[a * size + b] = matrix[b * size + a] = dot(left, solved[b]);
    }
    return matrix;
}

double Sandwich::inflation(const Numbers& gradient) const {
    if (!factors_) return nan;
    const Numbers solved = factors_->solve(gradient);
    return dot(times_products(solved), solved) / dot(gradient, solved);
}

Sandwich::Level Sandwich::of_level(int variable) const {
    const int shared = information_.shared();
    Level own{0, slopes_of(variable), Numbers(shared)};
    if (!active_[variable]) return own;
    own.variance = 1 / information_.row(variable)[shared];
    if (!weighted() || !factors_) return own;
    const double* products = products_.row(variable);
    own.covariance = factors_->solve({products, products + shared});
    for (double& entry : own.covariance) entry *= own.variance;
    own.variance *= own.variance * products[shared];
    return own;
}

} // namespace expofit
