// Maximum likelihood where it is a problem in one variable or none.
#include "expofit/data/sample.hpp"
#include "expofit/estimators/tuned.hpp"
#include "expofit/families/weibull_profile.hpp"
#include "expofit/math/normal.hpp"
#include "expofit/math/special.hpp"
#include "expofit/solve/roots.hpp"

namespace expofit {
namespace {

// The sum of log x over a plain sample.
double sum_of_logs(Context& context, const Sample& sample) {
    const auto x = sample.exact.values;
    const double top = sample.summary.max;
    return context.kernels.log_ratios(x.data(), nullptr, x.size(), 0, top, nullptr).y +
           sample.units * std::log(top);
}

// The likelihood of a plain sample under a powered baseline without a shape. Its density is
// rate^order x^(order - 1) e^(-rate x), so only the sum of log G needs a pass over the data.
class ScaleLikelihood {
  public:
    ScaleLikelihood(Context& context, const Family& family, const Sample& sample)
        : context_(context), sample_(sample), family_(family), n_(sample.units),
          order_(family.baseline.origin_order(Shape{})),
          relative_mean_(1 + sample.summary.sum / n_),
          mean_(sample.exact.values[0] * relative_mean_) {}

    [[nodiscard]] bool applies() const {
        constexpr double roomy =
            1e290; // the mean and its reciprocal stay normal when multiplied by n
        return relative_mean_ > least_relative_mean && std::isfinite(sample_.summary.sum_squares) &&
               mean_ > 1 / roomy && mean_ < roomy;
    }

    [[nodiscard]] double sum_log_cdf(double scale) const { return sums_at(1 / scale).log_cdf[0]; }

    [[nodiscard]] double loglik(double power, double scale, double sum_log_cdf) const {
        const double log_x = order_ == 1 ? 0 : (order_ - 1) * sum_of_logs(context_, sample_);
        return n_ * (std::log(power) - order_ * std::log(scale) - mean_ / scale) +
               (power - 1) * sum_log_cdf + log_x;
    }

    // Over the scale, with the power known or, if NaN, profiled out. Empty if the power overflows.
    [[nodiscard]] std::optional<Estimate> maximise(double power) const {
        constexpr Range log_means{log_negligible, 6.4}; // of z; at the top the power is 1e260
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
        const Peak peak = climb(score, std::log(first_guess(power)), log_means, halley_enough, 1);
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

    // Of mean / scale.
    [[nodiscard]] double first_guess(double power) const {
        if (!is_free(power)) return order_ * std::log1p(1.75 * power);
        const double excess = relative_mean_ - 1;
        const double variance = std::max(sample_.summary.sum_squares / n_ - excess * excess,
                                         std::numeric_limits<double>::min());
        return mean_over_scale(order_, relative_mean_ * relative_mean_ / variance);
    }

    Context& context_;
    const Sample& sample_;
    const Family& family_;
    double n_, order_, relative_mean_, mean_;
};

} // namespace

std::optional<Estimate> powered_scale_fit(Context& context, const Family& family,
                                          const Sample& sample, const Params& known) {
    if (!sample.plain()) return censored_powered_scale_fit(context, family, sample, known);
    if (!is_free(known.scale)) return std::nullopt;
    const ScaleLikelihood likelihood(context, family, sample);
    return likelihood.applies() ? likelihood.maximise(known.power) : std::nullopt;
}

std::optional<double> powered_scale_likelihood(Context& context, const Family& family,
                                               const Sample& sample, const Params& params) {
    constexpr double largest_z = 1e100; // the pass cubes it
    if (!sample.plain()) return std::nullopt;
    const ScaleLikelihood likelihood(context, family, sample);
    if (!likelihood.applies() || !(sample.summary.max < largest_z * params.scale))
        return std::nullopt;
    return likelihood.loglik(params.power, params.scale, likelihood.sum_log_cdf(params.scale));
}

// The total time at risk over the number of failures.
std::optional<Estimate> exponential_fit(Context&, const Family&, const Sample& sample,
                                        const Params&) {
    if (sample.rows() > sample.exact.size() + sample.right.size() + sample.entry.size())
        return std::nullopt;
    const double unit = sample.largest();
    const auto time_in = [&](const Column& column) {
        double sum = 0;
        for (std::size_t i = 0; i < column.size(); ++i)
            sum += column.weight(i) * (column.values[i] / unit);
        return sum;
    };
    const double exposure = time_in(sample.exact) + time_in(sample.right) - time_in(sample.entry);
    const double scale = exposure / sample.failures * unit;
    return success({1, 1, scale, 0}, -sample.failures * (std::log(scale) + 1));
}

// The mean and standard deviation of log x.
std::optional<Estimate> lognormal_fit(Context& context, const Family& family, const Sample& sample,
                                      const Params& known) {
    constexpr double near_centre = 100; // a squared mean this many variances costs two digits
    if (!sample.complete() || count_free(known) < 2)
        return location_scale_fit(context, family, sample, known);
    const Column& x = sample.exact;
    const double n = sample.units;
    double centre = x.values[0], mean = 0, variance = 0;
    for (int pass = 0; pass < 2 && !(mean * mean < near_centre * variance); ++pass) {
        centre = centre * std::exp(mean / 2) * std::exp(mean / 2); // e^mean alone may overflow
        const LogSums logs =
            context.kernels.log_ratios(x.values.data(), x.weights, x.size(), 0, centre, nullptr);
        mean = logs.y / n;
        variance = logs.y_squared / n - mean * mean;
    }
    const double shape = std::sqrt(variance),
                 scale = centre * std::exp(mean / 2) * std::exp(mean / 2);
    return success({1, shape, scale, 0},
                   -n * (std::log(shape) + std::log(scale) + log_root_two_pi + 0.5));
}

// The shape solves log a - digamma(a) = log(arithmetic mean / geometric mean).
std::optional<Estimate> gamma_fit(Context& context, const Family& family, const Sample& sample,
                                  const Params& known) {
    constexpr Range log_shapes{-30, 100}; // wider than any sample of doubles needs
    constexpr double enough = 1e-6; // the third derivative is rough, so the error is its square
    if (!sample.complete() || count_free(known) < 2)
        return censored_gamma_fit(context, family, sample, known);
    const Column& x = sample.exact;
    const double n = sample.units;
    const double mean = sample.failed_mean();
    const LogSums logs =
        context.kernels.log_ratios(x.values.data(), x.weights, x.size(), 0, mean, nullptr);
    const double s = log_mean_ratio(logs, n);
    const auto score = [&](double log_shape) {
        const double a = std::exp(log_shape);
        const GammaNormaliser c = gamma_normaliser(a);
        return Score{c.first - a * s, c.second - a * s, -a * s};
    };
    const Peak peak = climb(score, std::log(gamma_shape_guess(s)), log_shapes, enough);
    if (!peak.found) return failure(Status::not_converged, Reason::none);
    const double a = std::exp(peak.at);
    return success({1, a, mean / a * (1 + (logs.remainder + logs.y) / n), 0},
                   n * (gamma_normaliser(a).value - a * s - std::log(mean)) - logs.y);
}

} // namespace expofit
