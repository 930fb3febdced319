#include "expofit/estimators/likelihood.hpp"

namespace expofit {
namespace {

// Whether the exact rows can take the tuned pass.
bool has_power_sums(const Family& family, const ScaledSample& scaled) {
    return family.has_power_sums && scaled.unweighted;
}

bool only_exact(const Observations& rows) {
    return rows.left.size + rows.right.size + rows.lower.size == 0;
}

bool can_profile(const Family& family, const ScaledSample& scaled, const Params& known,
                 double level) {
    return is_free(known.power) && std::isnan(level) && has_power_sums(family, scaled) &&
           only_exact(scaled.rows);
}

} // namespace

Likelihood::Likelihood(Context& context, const Family& family, const ScaledSample& scaled,
                       const Params& known, double level)
    : context_(context),
      chart_(make_chart(
          family, scaled,
          {known, can_profile(family, scaled, known, level) ? family.power_slot : -1, level})) {
    ++general_likelihoods;
    objective.at = [this](Point& point) { return at(point); };
    objective.floor = std::max(scaled.failures, 1.);
    objective.doubtful = [this](const Point& point, double, double curvature) {
        return chart_->may_hide_peaks(point, curvature);
    };
    objective.cancelled = cancellation_of(*chart_);
}

// Truncation takes log(1 - F) at entry, or log F at the end, back out of each unit's term.
std::function<double(const Point&)> cancellation_of(const Chart& chart) {
    const ScaledSample& scaled = chart.scaled;
    if (scaled.last_entry == -inf && scaled.first_until == inf) return {};
    return [&chart, &scaled](const Point& point) {
        return std::max(
            {scaled.last_entry > -inf ? -chart.loglog_at(scaled.last_entry, point) : 0,
             scaled.first_until < inf
                 ? std::exp(std::min(chart.loglog_at(scaled.first_until, point), max_log_power))
                 : 0,
             0.});
    };
}

Derivatives Likelihood::at(Point& point) const {
    const Kernels& kernels = context_.kernels;
    const Family& family = chart_->family;
    const ScaledSample& scaled = chart_->scaled;
    const bool profile = chart_->profiles();
    if (!has_power_sums(family, scaled))
        return kernels.log_likelihood(family, scaled.rows, point) * -1.;
    const auto [log_density, log_cdf] = kernels.power_sums(family, scaled.rows.exact, point);
    if (profile) point.log_power = std::log(point.power = -scaled.exact_units / log_cdf.value);
    Derivatives extra_power = chain(Derivatives::variable(0, family.power_slot), point.power - 1,
                                    point.power, point.power);
    Derivatives total = log_density + extra_power * log_cdf;
    total.add(Derivatives::variable(point.log_power, family.power_slot), scaled.exact_units);
    if (family.slots.slope > 0)
        total.add(Derivatives::variable(point.shape.log_value, family.slots.slope),
                  scaled.exact_units);
    if (!only_exact(scaled.rows)) {
        Observations censored = scaled.rows;
        censored.exact = {};
        total = total + kernels.log_likelihood(family, censored, point);
    }
    return (profile ? profile_out(total, family.power_slot) : total) * -1.;
}

LocationPenalty::LocationPenalty(const Sample& sample)
    : first(sample.first_failure()), second(sample.largest()) {
    for (std::size_t i = 0; i < sample.exact.size(); ++i)
        if (sample.exact.values[i] == first) weight += sample.exact.weight(i);
    for (const Column* column : {&sample.exact, &sample.left, &sample.upper})
        for (const double time : column->values)
            if (time > first) second = std::min(second, time);
}

Derivatives LocationPenalty::at(const Chart& chart, const Point& point) const {
    const double low = chart.scaled.value_of(first), high = chart.scaled.value_of(second);
    const double near = point.gap / (low + point.gap), far = point.gap / (high + point.gap);
    return chain(Derivatives::variable(0, chart.family.slots.gap),
                 std::log1p((high - low) / (low + point.gap)), far - near,
                 far * (1 - far) - near * (1 - near)) *
           weight;
}

void Likelihood::penalise_location(const LocationPenalty& penalty) {
    if (penalty.weight > 0)
        objective.at = [=, this](Point& point) { return at(point) + penalty.at(*chart_, point); };
}

double log_likelihood(Context& context, const Family& family, const Sample& sample,
                      const Params& params) {
    const Context::Scope scope(context);
    if (family.known_location != &family) {
        if (!(params.loc < sample.first_failure())) return -inf;
        return log_likelihood(context, *family.known_location, shifted(context, sample, params.loc),
                              params);
    }
    if (sample.rows() == 0) return 0;
    if (family.tuned_likelihood)
        if (const auto tuned = family.tuned_likelihood(context, family, sample, params))
            return *tuned;
    const ScaledSample scaled = scale_sample(context, sample, Axis::log);
    const Likelihood likelihood(context, family, scaled, params);
    Point point = likelihood.chart().point(params);
    const double loglik = likelihood.loglik(likelihood.at(point).value);
    return std::isnan(loglik) ? -inf : loglik;
}

} // namespace expofit
