#include "expofit/inference/modified_root.hpp"

#include "expofit/solve/square.hpp"

namespace expofit {
namespace {

double log_abs_determinant(Numbers matrix, std::size_t n) { return eliminate(matrix, n); }

// Half the log determinant of a Hessian; NaN unless that is positive definite.
double log_stiffness(const SizedJet& f, const MaskOf<any_size>& mask) {
    const Cholesky<any_size> factors(f, mask);
    return factors.definite() ? factors.log_determinant() / 2 : nan;
}

} // namespace

ModifiedRoot::ModifiedRoot(const SurfaceOf<any_size>& surface, const SolutionOf<any_size>& best,
                           Tangent tangent)
    : surface_(surface), tangent_(std::move(tangent)) {
    for (int i = 0; i < std::ssize(surface.active); ++i)
        if (surface.active[i]) slots_.push_back(i);
    const auto canonical = tangent_.at(best.at);
    for (const int slot : slots_) canonical_.push_back(canonical[slot].value);
    const SizedJet information = surface.at(best.at);
    log_scaling_ = log_stiffness(information, surface.active) -
                   log_abs_determinant(gradients(canonical), slots_.size());
    if (!tangent_.from_scores) return;
    // Units fall short if they lie in hardly more distinct rows than there are unknowns.
    SizedJet surplus = information;
    for (const int i : slots_)
        for (const int j : slots_)
            surplus.hessian[packed(i, j)] =
                canonical[i].gradient[j] - least_score_share * information.hessian[packed(i, j)];
    if (std::isnan(log_stiffness(surplus, surface.active))) log_scaling_ = nan;
}

Numbers ModifiedRoot::gradients(const std::vector<SizedJet>& canonical) const {
    const std::size_t n = slots_.size();
    Numbers matrix(n * n);
    for (std::size_t k = 0; k < n * n; ++k)
        matrix[k] = canonical[slots_[k / n]].gradient[slots_[k % n]];
    return matrix;
}

double ModifiedRoot::operator()(double r, const Place& at, const SizedJet& excess) const {
    if (!is_of_use()) return r;
    if (std::abs(r) < least_root) return nan;
    const SizedJet f = surface_.at(at);
    const int pivot = is_finite(f) ? pivot_of(f, excess, surface_.active, surface_.floor) : -1;
    if (pivot < 0) return nan;
    // A column for each way along the hypothesis, and in the pivot's the distance between the fits.
    const auto canonical = tangent_.at(at);
    const std::size_t n = slots_.size();
    Numbers matrix = gradients(canonical);
    for (std::size_t k = 0; k < n * n; ++k) {
        const SizedJet& own = canonical[slots_[k / n]];
        const int slot = slots_[k % n];
        matrix[k] = slot == pivot ? canonical_[k / n] - own.value
                                  : matrix[k] - own.gradient[pivot] * excess.gradient[slot] /
                                                    excess.gradient[pivot];
    }
    MaskOf<any_size> along = surface_.active;
    along[pivot] = false;
    const double log_q = log_abs_determinant(std::move(matrix), n) + log_scaling_ -
                         log_stiffness(along_constraint(f, excess, pivot), along);
    return r + (log_q - std::log(std::abs(r))) / r;
}

} // namespace expofit
