// Newton's method for a peak in a few unknowns, from a good start. It gives up at the first sign of
// trouble, and the general search then has the problem.
#pragma once

#include <algorithm>
#include <array>
#include <optional>
#include <utility>

#include "expofit/math/jet.hpp"

namespace expofit {

template <int N> struct QuickPeak {
    using Row = std::array<double, N>;
    Row at;
    double value = -inf;
    std::array<Row, N> covariance{}; // the inverse of minus the last Hessian

    // By sweeping each variable in turn. It fails at a pivot below `least`.
    bool invert(const Jet<double, N>& f, int n, double least) {
        auto& m = covariance;
        for (int i = 0; i < n; ++i)
            for (int j = 0; j <= i; ++j) m[i][j] = m[j][i] = -f.hessian[packed(i, j)];
        for (int k = 0; k < n; ++k) {
            if (!(m[k][k] > least)) return false;
            const double reciprocal = 1 / std::exchange(m[k][k], 1);
            Row row = m[k];
            for (double& entry : row) entry *= reciprocal;
            for (int i = 0; i < n; ++i) {
                const double factor = std::exchange(m[i][k], 0);
                for (int j = 0; j < N; ++j) m[i][j] -= factor * row[j];
            }
            m[k] = row;
        }
        return true;
    }
};

// The first `n` unknowns change the function on a scale of about 1, and `size` is that of the
// function. The square of the `last_step` is the error left, as in the general method.
template <int N, class F>
std::optional<QuickPeak<N>> quick_peak(F at_point, const std::array<double, N>& start, double size,
                                       int n = N, double last_step = 2e-5) {
    constexpr int most_steps = 20; // it takes 4 to 6
    constexpr double longest_step = 1;
    constexpr double faint = 1e-9;           // as a share of the size: a loss that may be rounding
    constexpr double least_curvature = 1e-6; // likewise: flatter may be a plateau
    QuickPeak<N> peak{start};
    std::array<double, N> step{};
    for (int iteration = 0; iteration < most_steps; ++iteration) {
        Jet<double, N> f = at_point(peak.at);
        if (!(f.value > peak.value - faint * size)) {
            if (iteration == 0) return std::nullopt;
            for (int i = 0; i < n; ++i) peak.at[i] -= step[i] /= 2;
            continue;
        }
        peak.value = f.value;
        const bool concave = peak.invert(f, n, least_curvature * size);
        // A diagonal that outweighs its row makes it so.
        for (int i = 0; !concave && i < n; ++i) {
            double row = 0;
            for (int j = 0; j < n; ++j) row += std::abs(f.hessian[packed(i, j)]) * (j < i ? 2 : 1);
            f.hessian[packed(i, i)] = -row;
        }
        if (!concave && !peak.invert(f, n, 0)) return std::nullopt;
        double length = 0, gain = 0;
        for (int i = 0; i < n; ++i) {
            step[i] = 0;
            for (int j = 0; j < n; ++j) step[i] += peak.covariance[i][j] * f.gradient[j];
            length = std::max(length, std::abs(step[i]));
            gain += f.gradient[i] * step[i] / 2;
        }
        if (!(gain < inf)) return std::nullopt;
        for (int i = 0; i < n; ++i) peak.at[i] += step[i] *= std::min(longest_step / length, 1.);
        if (length >= last_step) continue;
        peak.value += gain;
        return concave ? std::optional(peak) : std::nullopt;
    }
    return std::nullopt;
}

} // namespace expofit
