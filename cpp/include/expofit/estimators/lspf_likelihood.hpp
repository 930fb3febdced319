// The likelihood of the power or shape given w = (x - min) / (max - min), which is free of location
// and scale (Prajapat, Mitra and Kundu 2021, equation 18):
//
//   n! * the integral over u, v > 0 of v^(n - 2) * product of f(u + v w).
//
// With gap = u / v the integrand is the ordinary likelihood times the gap, in log gap and log v.
#pragma once

#include "expofit/charts/chart.hpp"
#include "expofit/math/trapezoid.hpp"

namespace expofit {

// What a family's integral is given. It returns the logarithm, without n!.
struct LspfProblem {
    Context& context;
    const double *w, *weights; // sorted, from w = 0
    std::size_t size;
    double n;
    std::span<double> first, second; // scratch
    double total_w = 0;
    std::size_t weighted_rows = 0; // past the minimum, and up to the last with a count

    double form = 1, log_form = 0;
    Accuracy accuracy = full_accuracy;
    PeakShape gap{}, v{}; // the integrand's peak, in the logarithms
    double drift = 0;     // of log gap with log v
};

// The family's one parameter beside location and scale, given as its form: the power or sharpness.
inline Params with_form(const Family& family, double form, double scale = nan) {
    return family.power_slot > 0 ? Params{form, 1, scale, nan}
                                 : Params{1, family.oriented(form), scale, nan};
}

inline double form_of(const Family& family, const Params& params) {
    return params.power * family.oriented(params.shape);
}

class LspfLikelihood {
  public:
    // `sample` is sorted, and its minimum is not tied.
    LspfLikelihood(Context& context, const Family& family, const Sample& sample);

    [[nodiscard]] const ScaledSample& scaled() const { return scaled_; }
    // Where the integrand last peaked.
    [[nodiscard]] Coordinates mode(const Chart& chart) const { return chart.locate(mode_); }
    // The log-likelihood and its derivatives in log form.
    LogTerm at(double log_form, Accuracy accuracy = full_accuracy);

  private:
    bool find_mode();
    [[nodiscard]] Sketch sketch_near(double gap) const;

    const Family& family_;
    ScaledSample scaled_;
    LspfProblem problem_;
    double log_factorial_, mode_log_form_ = 0;
    Point mode_;
    Coordinates mode_at_{};
};

} // namespace expofit
