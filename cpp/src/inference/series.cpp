#include "expofit/inference/series.hpp"

#include "expofit/solve/square.hpp"

namespace expofit {
namespace {

std::size_t triples_before(std::size_t i) { return i * (i + 1) * (i + 2) / 6; }

std::size_t triple(std::size_t i, std::size_t j, std::size_t k) {
    const std::size_t high = std::max({i, j, k}), low = std::min({i, j, k}),
                      middle = i + j + k - high - low;
    return triples_before(high) + middle * (middle + 1) / 2 + low;
}

// Square matrices in the active variables.
struct Matrices {
    Numbers information, canonical; // the second has a row for each of its coordinates

    Matrices(const SurfaceOf<any_size>& surface, const Tangent& tangent,
             const std::vector<int>& slots, const Place& at) {
        const SizedJet f = surface.at(at);
        const std::vector<SizedJet> coordinates = tangent.at(at);
        const std::size_t n = slots.size();
        information.resize(n * n, nan);
        canonical.resize(n * n);
        for (std::size_t k = 0; k < n * n; ++k) {
            if (f.value < inf) information[k] = f.hessian[packed(slots[k / n], slots[k % n])];
            canonical[k] = coordinates[slots[k / n]].gradient[slots[k % n]];
        }
    }

    [[nodiscard]] double log_scaling(std::size_t n) const {
        Numbers first = canonical, second = information;
        return eliminate(first, n) - eliminate(second, n) / 2;
    }
};

} // namespace

Series::Series(const SurfaceOf<any_size>& surface, const Place& best, const Tangent& tangent)
    : best_(best) {
    constexpr double nudge = 1e-3; // in standard errors, given the other variables
    for (int i = 0; i < std::ssize(surface.active); ++i)
        if (surface.active[i]) slots_.push_back(i);
    const std::size_t n = slots_.size();
    const Matrices peak(surface, tangent, slots_, best);
    Numbers transposed(n * n);
    for (std::size_t k = 0; k < n * n; ++k) transposed[k] = peak.canonical[k % n * n + k / n];
    covariance_ = inverse_of(peak.information, n);
    // It scales the canonical parameter so that its gradients are the information.
    const std::vector<double> scaling = left_quotient(transposed, peak.information, n);

    third_.resize(triples_before(n));
    tangent_second_.resize(third_.size());
    const double at_peak = peak.log_scaling(n);
    for (std::size_t k = 0; k < n; ++k) {
        const double step = nudge / std::sqrt(peak.information[k * n + k]);
        Place at = best;
        at[slots_[k]] += step;
        const Matrices near(surface, tangent, slots_, at);
        scaling_slopes_.push_back((near.log_scaling(n) - at_peak) / step);
        for (std::size_t i = 0; i < n; ++i)
            for (std::size_t j = 0; j < n; ++j) {
                double change = 0;
                for (std::size_t l = 0; l < n; ++l)
                    change += scaling[l * n + i] *
                              (near.canonical[l * n + j] - peak.canonical[l * n + j]);
                tangent_second_[triple(i, j, k)] += change / step;
                third_[triple(i, j, k)] +=
                    (near.information[i * n + j] - peak.information[i * n + j]) / step;
            }
    }
}

double Series::cubic(const std::vector<double>& form, const Numbers& n) const {
    double total = 0;
    const double* coefficient = form.data();
    for (std::size_t i = 0; i < slots_.size(); ++i)
        for (std::size_t j = 0; j <= i; coefficient += ++j)
            total +=
                n[i] * n[j] * std::inner_product(coefficient, coefficient + j + 1, n.begin(), 0.);
    return total;
}

double Series::bound(const Smooth& quantity, double critical) const {
    const SizedJet f = quantity(best_);
    const std::size_t size = slots_.size();
    Numbers n(size);
    double variance = 0;
    for (std::size_t i = 0; i < size; ++i) {
        for (std::size_t j = 0; j < size; ++j)
            n[i] += covariance_[i * size + j] * f.gradient[slots_[j]];
        variance += n[i] * f.gradient[slots_[i]];
    }
    const double error = std::sqrt(variance);
    for (double& entry : n) entry /= error;
    double across = 0, correction = 0;
    for (std::size_t i = 0; i < size; ++i) {
        correction += scaling_slopes_[i] * n[i];
        for (std::size_t j = 0; j < size; ++j)
            across +=
                (covariance_[i * size + j] - n[i] * n[j]) * f.hessian[packed(slots_[i], slots_[j])];
    }
    const double skew = cubic(third_, n);
    correction += skew / 3 - cubic(tangent_second_, n) / 2 + across / error / 2;
    // The engine's roots are positive below the estimate.
    const double root = -critical - correction, distance = root - skew * root * root / 6;
    if (!std::isfinite(distance)) return nan;
    Place at = best_;
    for (std::size_t i = 0; i < size; ++i) at[slots_[i]] += distance * n[i];
    return quantity(at).value;
}

} // namespace expofit
