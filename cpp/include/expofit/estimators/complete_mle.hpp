// Maximum likelihood for complete samples, where it is a problem in one variable or none.
#pragma once

#include "expofit/data/sample.hpp"
#include "expofit/model.hpp"
#include "expofit/solve/roots.hpp"

namespace expofit {

// Steps this small leave an error near 1e-11.
inline constexpr double halley_enough = 3e-4;

// The sum of log x over a plain sample.
inline double sum_of_logs(Context& context, const Sample& sample) {
    const auto x = sample.exact.values;
    const double top = sample.summary.max;
    return context.kernels.log_ratios(x.data(), nullptr, x.size(), 0, top, nullptr).y +
           sample.units * std::log(top);
}

// The likelihood of a plain sample under a powered baseline without a shape. Its density is
// rate^order x^(order - 1) e^(-rate x), so only the sum of log G needs a pass over the data.
class ScaleLikelihood {
  public:
    ScaleLikelihood(Context& context, Family family, const Sample& sample)
        : context_(context), sample_(sample), family_(family), n_(sample.units),
          order_(visit_distribution(family,
                                    []<class M>(M) { return M::Baseline::origin(Shape{}).order; })),
          relative_mean_(1 + sample.summary.sum / n_),
          mean_(sample.exact.values[0] * relative_mean_) {}

    // The summary is relative to the first value, and loses digits if that is far from the mean.
    [[nodiscard]] bool applies() const {
        return relative_mean_ > 1e-4 && std::isfinite(sample_.summary.sum_squares) &&
               mean_ > 1e-290 && mean_ < 1e290;
    }

    [[nodiscard]] double sum_log_cdf(double scale) const { return sums_at(1 / scale).log_cdf[0]; }

    [[nodiscard]] double loglik(double power, double scale, double sum_log_cdf) const {
        const double log_x = order_ == 1 ? 0 : (order_ - 1) * sum_of_logs(context_, sample_);
        return n_ * (std::log(power) - order_ * std::log(scale) - mean_ / scale) +
               (power - 1) * sum_log_cdf + log_x;
    }

    // Over the scale, with the power known or, if NaN, profiled out. Empty if the power overflows.
    [[nodiscard]] std::optional<Estimate> maximise(double power) const {
        ScaleSums sums{};
        const auto score = [&](double log_mean_z) {
            const double mean_z = std::exp(log_mean_z), total_z = n_ * mean_z;
            sums = sums_at(mean_z / mean_);
            const auto [a, a1, a2, a3] = sums.log_cdf;
            Score s{n_ * order_ - total_z - a1, -total_z - a2, -total_z - a3, 1 + mean_z};
            if (is_free(power)) {
                const double reciprocal = 1 / a, r1 = a1 * reciprocal, r2 = a2 * reciprocal;
                s.value -= n_ * r1;
                s.first -= n_ * (r2 - r1 * r1);
                s.second -= n_ * (a3 * reciprocal - r1 * (3 * r2 - 2 * r1 * r1));
            } else {
                s.value += power * a1;
                s.first += power * a2;
                s.second += power * a3;
            }
            return s;
        };
        const Peak peak = climb(score, std::log(first_guess(power)), {-40, 6.4}, halley_enough, 1);
        if (!peak.found) return std::nullopt;
        const auto [a, a1, a2, a3] = sums.log_cdf;
        const double h = peak.last_step, sum = a + h * (a1 + h * (a2 / 2 + h * a3 / 6));
        if (is_free(power)) power = -n_ / sum;
        const double scale = mean_ * std::exp(-peak.at);
        return success({power, 1, scale, 0}, loglik(power, scale, sum));
    }

  private:
    [[nodiscard]] ScaleSums sums_at(double rate) const {
        context_.charge(sample_.exact.size());
        return context_.kernels.scale_sums(family_, sample_.exact.values.data(),
                                           sample_.exact.size(), rate);
    }

    // mean / scale, interpolating the moment equation between small and large powers.
    [[nodiscard]] double first_guess(double power) const {
        if (!is_free(power)) return order_ * std::log1p(1.75 * power);
        const double excess = relative_mean_ - 1;
        const double variance =
            std::max(sample_.summary.sum_squares / n_ - excess * excess, 1e-300);
        const double precision = relative_mean_ * relative_mean_ / variance; // 1 / CV^2
        return (1.02 + 0.28 * order_) * precision / std::sqrt(precision + 0.7);
    }

    Context& context_;
    const Sample& sample_;
    Family family_;
    double n_, order_, relative_mean_, mean_;
};

// The shape solves 1 / k = the mean of y weighted by x^k, less its plain mean.
inline Estimate weibull_mle(Context& context, const Sample& sample) {
    const Column& x = sample.exact;
    const double n = sample.units, top = sample.summary.max;
    const auto y = context.scratch(x.size());
    const LogSums logs =
        context.kernels.log_ratios(x.values.data(), x.weights, x.size(), 0, top, y.data());
    const double mean = logs.y / n,
                 variance = std::max(logs.y_squared / n - mean * mean, 1e-6 * mean * mean);
    double total = 0, c1 = 0, c2 = 0, c3 = 0; // cumulants of k y under those weights
    const auto score = [&](double log_shape) {
        context.charge(x.size());
        const double k = std::exp(log_shape);
        const auto [m0, m1, m2, m3] =
            context.kernels.exp_sums(y.data(), x.weights, x.size(), k).moment;
        const double scaled = k / m0, second = k * scaled * m2;
        total = m0;
        c1 = scaled * m1;
        c2 = second - c1 * c1;
        c3 = k * k * scaled * m3 - c1 * (3 * second - 2 * c1 * c1);
        const double lead = k * mean - c1;
        return Score{1 + lead, lead - c2, lead - 3 * c2 - c3, 1};
    };
    const Peak peak =
        climb(score, std::log(1.28 / std::sqrt(variance)), {-30, 80}, halley_enough, 1);
    if (!peak.found) return failure(Status::not_converged, Reason::none);
    const double k = std::exp(peak.at), h = std::expm1(peak.last_step), log_top = std::log(top);
    const double log_mean = std::log(total / n) + h * (c1 + h * (c2 / 2 + h * c3 / 6));
    return success({1, k, std::exp(log_top + log_mean / k), 0},
                   n * (peak.at - log_mean - 1 - log_top + (k - 1) * mean));
}

// log(arithmetic mean / geometric mean), from the sums about any reference point.
inline double log_mean_ratio(const LogSums& logs, double n) {
    const double excess = (logs.remainder + logs.y) / n, y = std::log1p(excess);
    return logs.remainder / n - (std::abs(y) < 0.5 ? y * y * exp_remainder_ratio(y) : excess - y);
}

// The shape solves log a - digamma(a) = log(arithmetic mean / geometric mean).
inline Estimate gamma_mle(Context& context, const Sample& sample) {
    const Column& x = sample.exact;
    const double n = sample.units;
    double mean = x.values[0] * (1 + sample.summary.sum / n);
    if (x.weights ||
        !(mean > sample.summary.min && mean < sample.summary.max && mean > 1e-4 * x.values[0])) {
        mean = 0;
        for (std::size_t i = 0; i < x.size(); ++i) mean += x.weight(i) / n * x.values[i];
    }
    const LogSums logs =
        context.kernels.log_ratios(x.values.data(), x.weights, x.size(), 0, mean, nullptr);
    const double s = log_mean_ratio(logs, n);
    const auto score = [&](double log_shape) {
        const double a = std::exp(log_shape);
        const GammaNormaliser c = gamma_normaliser(a);
        return Score{c.first - a * s, c.second - a * s, -a * s};
    };
    // Thom's (1958) approximation starts it.
    const Peak peak =
        climb(score, std::log((1 + std::sqrt(1 + 4 * s / 3)) / (4 * s)), {-30, 100}, 1e-6);
    if (!peak.found) return failure(Status::not_converged, Reason::none);
    const double a = std::exp(peak.at);
    return success({1, a, mean / a * (1 + (logs.remainder + logs.y) / n), 0},
                   n * (gamma_normaliser(a).value - a * s - std::log(mean)) - logs.y);
}

// Empty where no tuned solver applies.
inline std::optional<Estimate> complete_mle(Context& context, Family family, const Sample& sample,
                                            const Params& known) {
    const Traits traits = traits_of(family);
    if (!sample.complete() || traits.located || !is_free(known.scale)) return std::nullopt;
    if (!traits.shaped()) {
        const ScaleLikelihood likelihood(context, family, sample);
        return sample.plain() && likelihood.applies() ? likelihood.maximise(known.power)
                                                      : std::nullopt;
    }
    if (traits.powered || !is_free(known.shape)) return std::nullopt;
    return traits.role == ShapeRole::slope ? weibull_mle(context, sample)
                                           : gamma_mle(context, sample);
}

} // namespace expofit
