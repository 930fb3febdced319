// The logarithm of the integral of a peaked function over the whole line, with its derivatives in a
// parameter, by the trapezoid rule. Nodes march out from the peak until the function is negligible,
// and the step is halved until the odd and even nodes agree. The left tail may be a slow
// exponential, so nodes thin out double-exponentially on that side.
#pragma once

#include <algorithm>
#include <array>

#include "expofit/kernels/table.hpp"

namespace expofit {

// A logarithm, with its first two derivatives in the parameter.
using LogTerm = Jet<double, 1>;

struct PeakShape {
    double centre, width;
};

struct Accuracy {
    double coarseness; // multiplies the first step
    double depth;      // terms this far below the largest, in logarithm, are dropped
    double tolerance;  // on the relative error
};
inline constexpr Accuracy rough_accuracy{1.6, 10, 1e-2}, full_accuracy{1, 24, 1e-9};

// An integrand takes `Width` abscissae and fills as many LogTerms.
template <std::size_t Width, class Integrand> class Trapezoid {
  public:
    // Whatever is below `floor`, a logarithm, needs only the accuracy that `floor` itself would
    // get.
    Trapezoid(const Kernels& kernels, Integrand integrand, PeakShape peak, Accuracy accuracy,
              double floor)
        : kernels_(kernels), accuracy_(accuracy), integrand_(integrand), centre_(peak.centre),
          step_(accuracy.coarseness * std::min(longest_step, step_per_width * peak.width)),
          floor_(floor) {}

    LogTerm integrate() {
        constexpr int farthest = 4000, most_halvings = 9;
        constexpr int width = Width;
        int low = 0, high = 0;
        // Stop at negligible terms that are falling outwards: the true peak may be off centre.
        const auto spent = [&](const std::array<double, Width>& logs) {
            return negligible(logs.back()) && !(logs.back() > last_);
        };
        for (bool done = false; !done && high < farthest; high += width) done = spent(add(high, 1));
        for (bool done = false; !done && low > -most_to_left; low -= width)
            done = spent(add(low - 1, -1));
        double spacing = 1, difference = std::abs(2 * even_ - total_.value);
        for (int halving = 0; halving < most_halvings && !accurate(difference * spacing, spacing);
             ++halving) {
            const double before = total_.value, scale = scale_;
            for (int k = 0; k * spacing < high - low; k += width)
                add(low + (k + 0.5) * spacing, spacing);
            spacing /= 2;
            difference = std::abs(total_.value - 2 * before * std::exp(scale - scale_));
        }
        LogTerm result = log_jet(total_);
        result.value += scale_ + std::log(spacing);
        result.gradient[0] += pivot_;
        return result;
    }

  private:
    // First steps that reach 1e-9 without halving: on a double-exponential flank, and on a normal
    // peak.
    static constexpr double longest_step = 0.36, step_per_width = 0.62;
    // In nodes: the thinning sets in 13 to the left of the peak and stretches by e every 4, so that
    // 60 reach e^11 steps out.
    static constexpr double thinning_onset = 13, thinning_scale = 4;
    static constexpr int most_to_left = 60;

    [[nodiscard]] bool negligible(double term) const {
        return !(term > std::max(scale_, floor_) - accuracy_.depth);
    }

    // The error is about the square of the difference from the rule with twice the step.
    [[nodiscard]] bool accurate(double difference, double spacing) const {
        const double total = total_.value * spacing, relative = difference / total;
        return !(relative * relative * total >
                 accuracy_.tolerance * std::max(total, std::exp(floor_ - scale_)));
    }

    // Adds the nodes first, first + stride, ..., and returns the logarithms of their terms.
    std::array<double, Width> add(double first, double stride) {
        const double bend = thinning_scale / accuracy_.coarseness,
                     onset = thinning_onset / accuracy_.coarseness;
        std::array<double, Width> x{}, logs{}, weights{}, stretch{};
        std::array<LogTerm, Width> terms{};
        for (std::size_t k = 0; k < Width; ++k)
            stretch[k] = -(first + stride * static_cast<double>(k) + onset) / bend;
        exponentiate(stretch);
        for (std::size_t k = 0; k < Width; ++k)
            x[k] = centre_ + step_ * (first + stride * static_cast<double>(k) - bend * stretch[k]);
        integrand_(x.data(), terms.data());
        last_ = Width > 1 ? terms[Width > 1 ? Width - 2 : 0].value : scale_;
        std::size_t top = 0;
        for (std::size_t k = 0; k < Width; ++k) {
            logs[k] = terms[k].value > -inf ? terms[k].value : -inf;
            if (logs[k] > logs[top]) top = k;
        }
        if (logs[top] > scale_) rescale(terms[top]);
        for (std::size_t k = 0; k < Width; ++k) weights[k] = logs[k] - scale_;
        exponentiate(weights);
        for (std::size_t k = 0; k < Width; ++k) {
            if (!(weights[k] > 0)) continue;
            const double weight = weights[k] * step_ * (1 + stretch[k]),
                         slope = terms[k].gradient[0] - pivot_;
            total_.add({1, {slope}, {terms[k].hessian[0] + slope * slope}}, weight);
            if (static_cast<long>(first + stride * static_cast<double>(k)) % 2 == 0)
                even_ += weight;
        }
        return logs;
    }

    void exponentiate(std::array<double, Width>& values) const {
        if constexpr (Width == 1) values[0] = std::exp(values[0]);
        else kernels_.exponentials(values.data(), Width, values.data());
    }

    // Sums are kept relative to the largest term, and to its slope, which may be large beside their
    // spread.
    void rescale(const LogTerm& largest) {
        const double factor = std::exp(scale_ - largest.value),
                     shift = pivot_ - largest.gradient[0];
        total_ = total_ * LogTerm{factor, {factor * shift}, {factor * shift * shift}};
        even_ *= factor;
        scale_ = largest.value;
        pivot_ = largest.gradient[0];
    }

    const Kernels& kernels_;
    Accuracy accuracy_;
    Integrand integrand_;
    double centre_, step_, floor_;
    double scale_ = -inf, pivot_ = 0, even_ = 0, last_ = -inf;
    LogTerm total_ = LogTerm::constant(0);
};

template <std::size_t Width, class Integrand>
LogTerm log_integral(const Kernels& kernels, Integrand integrand, PeakShape peak, Accuracy accuracy,
                     double floor = -inf) {
    return Trapezoid<Width, Integrand>(kernels, integrand, peak, accuracy, floor).integrate();
}

} // namespace expofit
