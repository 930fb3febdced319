// The likelihood of the power or shape given w = (x - min) / (max - min), which is free of location
// and scale (Prajapat, Mitra and Kundu 2021, equation 18):
//
//   n! * the integral over u, v > 0 of v^(n - 2) * product of f(u + v w).
//
// With gap = u / v the integrand is the ordinary likelihood times the gap, in log gap and log v.
#pragma once

#include "expofit/estimators/complete_mle.hpp"
#include "expofit/estimators/likelihood.hpp"
#include "expofit/math/trapezoid.hpp"

namespace expofit {

class LspfLikelihood {
  public:
    // `sample` is sorted, and its minimum is not tied.
    LspfLikelihood(Context& context, Family family, const Sample& sample)
        : context_(context), family_(family), traits_(traits_of(family)),
          frame_(make_frame(context, sample, Axis::linear)), size_(sample.exact.size()),
          n_(sample.units), w_(frame_.rows.exact.values), weights_(frame_.rows.exact.weights),
          log_factorial_(log_gamma(n_ + 1)), first_(context.scratch(size_)),
          second_(context.scratch(size_)) {
        for (std::size_t i = 0; i < size_; ++i) {
            total_w_ += weights_[i] * w_[i];
            if (weights_[i] != 1) weighted_rows_ = i;
        }
    }

    [[nodiscard]] const Frame& frame() const { return frame_; }

    [[nodiscard]] Params with_form(double form, double scale = nan) const {
        return {traits_.powered ? form : 1, traits_.powered ? 1 : form, scale, nan};
    }

    // Where the integrand last peaked.
    [[nodiscard]] Coordinates mode(const Chart& chart) const { return chart.locate(mode_); }

    // The log-likelihood and its derivatives in the logarithm of the power or shape.
    LogTerm at(double log_form, Accuracy accuracy = full_accuracy) {
        accuracy_ = accuracy;
        form_ = std::exp(log_form_ = log_form);
        if (!find_mode()) return {nan, {nan}, {nan}};
        LogTerm result = traits_.powered ? over_both() : over_gap();
        result.value += log_factorial_;
        return result;
    }

  private:
    // The integrand's peak, and its covariance in (log gap, log v) as if it were normal.
    bool find_mode() {
        Likelihood likelihood(context_, family_, frame_, with_form(form_));
        const Chart& chart = likelihood.chart;
        likelihood.objective.at = [&](Point& point) {
            return likelihood.at(point) - Derivatives::variable(std::log(point.gap), gap_slot);
        };
        const Search search(context_, chart, likelihood.objective);
        Surface surface = search.surface();
        surface.bounds[gap_slot] = {-690, 60};
        surface.floor = 1;
        Solution mode;
        if (mode_.gap > 0) {
            const bool near_last = std::abs(log_form_ - mode_log_form_) < 0.3;
            mode = minimise(surface,
                            near_last ? mode_at_ : start_from(chart, sketch_near(mode_.gap)), 1e-2);
        }
        if (mode.outcome != Outcome::interior)
            mode = minimise(surface, start_from(chart, sketch_near(nan)), 1e-2);
        if (!std::isfinite(mode.f.value)) return false;
        const Placement placed = chart.place(mode_at_ = mode.at);
        mode_ = placed.point;
        mode_log_form_ = log_form_;
        const Derivatives log_v = compose(chart.log_scale(mode_), placed.variables) * -1.;
        const Coordinates v_gradient{0, log_v.gradient[1], log_v.gradient[2]};
        const auto by_gap = solve_definite(mode.f, surface.active, {0, 0, 1});
        const auto by_v = solve_definite(mode.f, surface.active, v_gradient);
        gap_ = {mode.at[gap_slot], by_gap ? std::sqrt((*by_gap)[gap_slot]) : 1};
        v_ = {log_v.value, 1 / std::sqrt(n_)};
        drift_ = 0;
        if (by_gap && by_v) {
            const double variance = (*by_v)[1] * v_gradient[1] + (*by_v)[2] * v_gradient[2];
            v_.width = std::sqrt(variance);
            drift_ = (*by_v)[gap_slot] / variance;
        }
        return true;
    }

    // A large form is nearly symmetric, and the gap follows from matching its spread to the data's.
    [[nodiscard]] Sketch sketch_near(double gap) const {
        const double sharpness = traits_.powered                   ? std::log1p(form_)
                                 : traits_.role == ShapeRole::form ? std::sqrt(form_)
                                                                   : form_;
        if (form_ > 3)
            gap = std::max(sharpness * frame_.spread.deviation - frame_.spread.mean,
                           0.1 * frame_.spread.deviation);
        return sketch_of(frame_, true, gap);
    }

    // For the Weibull and gamma baselines the integral over v is a gamma function.
    LogTerm over_gap() {
        const auto integrand = [this](const double* log_gap, LogTerm* term) {
            context_.charge(size_);
            // Where the gap underflows, only the smallest value still feels it.
            const double held = std::clamp(*log_gap, -690., 690.), gap = std::exp(held);
            const bool gamma = traits_.role == ShapeRole::form;
            const double reference = gamma ? total_w_ / n_ : 1;
            const LogSums logs = context_.kernels.log_ratios(w_, weights_, size_, gap, reference,
                                                             gamma ? nullptr : first_.data());
            const double beyond = *log_gap - held, sum_y = logs.y + beyond;
            *term = gamma ? power_term(beyond - n_ * log_mean_ratio(logs, n_))
                          : weibull_term(sum_y, beyond);
            term->value += *log_gap - sum_y - n_ * std::log(reference + gap);
        };
        LogTerm result = log_integral<1>(context_.kernels, integrand, gap_, accuracy_);
        if (traits_.role == ShapeRole::slope)
            return result + LogTerm{log_gamma(n_) + (n_ - 1) * log_form_, {n_ - 1}, {0}};
        const GammaNormaliser each = gamma_normaliser(form_), all = gamma_normaliser(n_ * form_);
        return result + LogTerm{each.value, {each.first}, {each.second}} * n_ -
               LogTerm{all.value, {all.first}, {all.second}};
    }

    // form * x, with its derivatives in log form.
    [[nodiscard]] LogTerm power_term(double x) const {
        return {form_ * x, {form_ * x}, {form_ * x}};
    }

    // k sum y - n log sum e^(k y)
    LogTerm weibull_term(double sum_y, double beyond) {
        first_[0] += beyond;
        const auto [m0, m1, m2, m3] =
            context_.kernels.exp_sums(first_.data(), weights_, size_, form_).moment;
        return power_term(sum_y) -
               log_jet(LogTerm{m0, {form_ * m1}, {form_ * (m1 + form_ * m2)}}) * n_;
    }

    // For the exponential baseline, e^(-v w) is worked out once for each v, after which each
    // observation costs one multiply-add for each u.
    LogTerm over_both() {

        const double spread = gap_.width * gap_.width - drift_ * drift_ * v_.width * v_.width;
        const double u_width = std::sqrt(std::max(spread, 1e-4 * gap_.width * gap_.width));
        double best = -inf;
        const auto row = [&](const double* log_v, LogTerm* term) {
            const double v = std::exp(*log_v), outer = (n_ - 1) * *log_v - v * total_w_;
            context_.kernels.decays(w_, size_, v, first_.data(), second_.data());
            // A product's rounding is multiplied by the power.
            DecayedRows rows{first_.data() + 1, second_.data() + 1, weights_ + 1, size_ - 1,
                             form_ < 2e6 ? weighted_rows_ : size_ - 1};
            while (rows.logged < rows.size && rows.lost[rows.logged] <= 1e-6) ++rows.logged;
            const auto nodes = [&](const double* log_u, LogTerm* terms) {
                context_.charge(size_);
                std::array<double, padding> u{}, sums{};
                context_.kernels.shifted_log_cdfs(rows, log_u, u.data(), sums.data());
                for (std::size_t k = 0; k < padding; ++k) {
                    terms[k] = power_term(sums[k]);
                    terms[k].value += outer + log_u[k] - n_ * u[k] - sums[k];
                }
            };
            const double offset = std::clamp(*log_v - v_.centre, -8 * v_.width, 8 * v_.width);
            const double centre = gap_.centre + v_.centre + (1 + drift_) * offset;
            *term = v > 1e-290 ? log_integral<padding>(context_.kernels, nodes, {centre, u_width},
                                                       accuracy_, best)
                               : LogTerm::constant(-inf);
            best = std::max(best, term->value);
        };
        return log_integral<1>(context_.kernels, row, v_, accuracy_) +
               LogTerm{n_ * log_form_, {n_}, {0}};
    }

    Context& context_;
    Family family_;
    Traits traits_;
    Frame frame_;
    std::size_t size_, weighted_rows_ = 0; // past the minimum, and up to the last with a count
    double n_;
    const double *w_, *weights_;
    double log_factorial_, total_w_ = 0;
    std::span<double> first_, second_;
    double form_ = 1, log_form_ = 0, mode_log_form_ = 0;
    Accuracy accuracy_ = full_accuracy;
    Point mode_;
    Coordinates mode_at_{};
    PeakShape gap_{}, v_{};
    double drift_ = 0; // of log gap with log v
};

} // namespace expofit
