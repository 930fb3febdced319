#include "expofit/distribution/properties.hpp"

#include "expofit/distribution/law.hpp"
#include "expofit/distribution/moments.hpp"
#include "expofit/math/peaked_integral.hpp"
#include "expofit/solve/roots.hpp"

namespace expofit {
namespace {

class Properties {
  public:
    Properties(Context& context, const Family& family, const Params& params)
        : context_(context), params_(params), law_(family, params.power, params.shape),
          log_scale_(std::log(params.scale)) {}

    double get(Property property, double argument) {
        if (std::isnan(argument) ||
            std::isnan(params_.power + params_.shape + params_.scale + params_.loc))
            return nan;
        switch (property) {
        case Property::mean: return params_.loc + scaled(moments(1).log_mean);
        case Property::std: return spread(moments(2));
        case Property::skewness: return moments(3).skewness;
        case Property::kurtosis: return moments(4).kurtosis;
        case Property::moment: return raw_moment(argument);
        case Property::lmoment: return l_moment(static_cast<int>(argument));
        case Property::entropy: return entropy();
        case Property::mode: return mode();
        case Property::mgf: return mgf(argument);
        case Property::mean_residual_life: return mean_residual_life(argument);
        }
        return nan;
    }

  private:
    [[nodiscard]] double scaled(double log_value) const { return std::exp(log_scale_ + log_value); }
    [[nodiscard]] double spread(const Moments& of) const {
        return scaled(of.log_mean + std::log(of.dispersion));
    }

    [[nodiscard]] const ClosedForms& closed() const { return law_.family.closed; }
    [[nodiscard]] bool heavy_tail() const {
        return law_.family.baseline.tail_rate(law_.point.shape) == 0;
    }

    // Whether the moment is infinite, or astronomically large.
    [[nodiscard]] bool unbounded(double order) const {
        return heavy_tail() ? closed().log_moment(law_.shape, order) == inf : !law_.reaches(order);
    }

    Moments moments(int order) {
        // A ratio of moments that do not exist has no value; one of two that overflowed is huge.
        if (unbounded(order))
            return heavy_tail() ? Moments{inf, inf, nan, nan} : Moments{inf, inf, inf, inf};
        Moments result = ordinary_moments(context_, law_, order);
        for (double* entry : {&result.dispersion, &result.skewness, &result.kurtosis})
            if (std::isnan(*entry)) *entry = inf;
        return result;
    }

    double raw_moment(double order) {
        if (unbounded(order)) return inf;
        if (params_.loc == 0 && closed().log_moment)
            return std::exp(order * log_scale_ + closed().log_moment(law_.shape, order));
        if (heavy_tail()) return shifted_moment(order);
        const auto y = law_.log_lifetimes(context_, order);
        if (params_.loc == 0) {
            for (double& value : y) value = order == 0 ? 0 : order * value;
            return std::exp(order * log_scale_ + normalise(context_, y));
        }
        double sum = 0;
        for (std::size_t i = 0; i < y.size(); ++i)
            sum += loglog_nodes().weight[i] * std::pow(params_.loc + scaled(y[i]), order);
        return sum;
    }

    // Over u, about the peak for (|loc| + x) ^ order.
    double shifted_moment(double order) {
        const double log_loc = std::log(std::abs(params_.loc)),
                     sign = std::copysign(1., params_.loc);
        const auto term = [&](double u) {
            const double log_x = log_scale_ + law_.log_lifetime(u),
                         smaller = std::exp(-std::abs(log_x - log_loc));
            const double log_sum = std::max(log_x, log_loc) + std::log1p(sign * smaller);
            return SignedLog{log_density_of_u(u) + (order == 0 ? 0 : order * log_sum),
                             sign < 0 && log_x < log_loc ? std::pow(-1., order) : 1};
        };
        const auto peak = peak_under([&](double u) {
            return order / law_.slope() /
                   (1 + std::exp(log_loc - log_scale_ - law_.log_lifetime(u)));
        });
        // Clear of the zero at x = -loc, where the term has no size to go by.
        const double centre = std::isfinite(term(peak).size) ? peak : peak + 1;
        const SignedLog moment =
            std::isfinite(peak) ? peaked_integral(term, centre) : SignedLog{inf};
        return moment.sign * std::exp(moment.size);
    }

    double l_moment(int order) {
        if (order == 1) return get(Property::mean, 0);
        if (unbounded(1)) return inf;
        const Moments l = l_moments(context_, law_, order);
        return spread(l) * (order == 2 ? 1 : order == 3 ? l.skewness : l.kurtosis);
    }

    // The log density of u, and its slope.
    [[nodiscard]] double log_density_of_u(double u) const {
        constexpr double near_underflow = 1e-290;
        const Baseline& baseline = law_.family.baseline;
        const double g = baseline.density(u, law_.point.shape).value;
        if (params_.power == 1) return g;
        const Tails<double> t = baseline.tails(u, law_.point.shape);
        const double log_cdf = t.sf < near_underflow ? -std::exp(law_.point.log_power + t.log_sf)
                                                     : params_.power * t.log_cdf;
        return law_.point.log_power + (g - t.log_cdf) + log_cdf;
    }
    [[nodiscard]] double rise_at(double u) const {
        const Baseline& baseline = law_.family.baseline;
        const double du = baseline.density(u, law_.point.shape).du;
        return params_.power == 1
                   ? du
                   : du + (params_.power - 1) * baseline.tails(u, law_.point.shape).reversed_hazard;
    }

    // Where the density of u peaks once multiplied by a factor with this logarithmic slope. It is
    // infinite if the product rises or falls as far as the tail has any weight.
    [[nodiscard]] double peak_under(const Equation& tilt) const {
        constexpr double farthest = 1e6, tolerance = 1e-15;
        const auto rise = [&](double u) { return std::asinh(rise_at(u) + tilt(u)); };
        const double at_zero = rise(0),
                     end = at_zero > 0 ? (heavy_tail() ? farthest : farthest_u) : -farthest;
        return root_towards(rise, 0, at_zero, 1, end, tolerance).value_or(end * inf);
    }

    double entropy() {
        constexpr double for_logarithm = 4; // the log density grows as the loglog does
        const LoglogNodes& nodes = loglog_nodes();
        const auto u = law_.quantiles(
            context_, std::span(nodes.loglog)
                          .first(LoglogNodes::down_to(law_.negligible_loglog(0) - for_logarithm)));
        double sum = log_scale_ - std::log(law_.slope());
        for (std::size_t i = 0; i < u.size(); ++i)
            sum -= nodes.weight[i] * (log_density_of_u(u[i]) - law_.log_lifetime(u[i]));
        return sum;
    }

    double mode() {
        constexpr Range within{-700,
                               8}; // of u: z underflows below, and no power puts the mode above
        constexpr double tolerance = 1e-15;
        if (make_law(law_.family, params_).origin_exponent <= 0) return params_.loc;
        const auto slope = [&](double u) { return rise_at(u) - 1 / law_.slope(); };
        const double start = std::log1p(std::log1p(params_.power)), value = slope(start);
        const auto u =
            root_towards(slope, start, value, 0.5, value > 0 ? within.high : within.low, tolerance);
        return params_.loc + (u ? scaled(law_.log_lifetime(*u)) : 0);
    }

    double mgf(double t) {
        if (t == 0) return 1;
        const double s = t * params_.scale, slope = law_.slope();
        if (s > 0 && (heavy_tail() || slope < 1 || (slope == 1 && s >= 1))) return inf;
        if (s == inf) return inf;
        if (s == -inf) return params_.loc < 0 ? inf : 0;
        return std::exp(t * params_.loc +
                        (closed().log_mgf ? closed().log_mgf(law_.shape, s) : log_tilted_mass(s)));
    }

    // log of the integral of e^(s x) f(x). The tilt can move the peak far into either tail.
    double log_tilted_mass(double s) {
        const auto exponent = [&](double u) { return s * std::exp(law_.log_lifetime(u)); };
        const double peak = peak_under([&](double u) { return exponent(u) / law_.slope(); });
        if (!std::isfinite(peak)) return peak;
        return peaked_integral(
                   [&](double u) { return SignedLog{log_density_of_u(u) + exponent(u)}; }, peak)
            .size;
    }

    double mean_residual_life(double t) {
        if (t <= params_.loc) return get(Property::mean, 0) - t;
        if (unbounded(1)) return inf;
        if (closed().log_residual_life) {
            const double ratio = (t - params_.loc) / params_.scale;
            return scaled(closed().log_residual_life(
                law_.shape,
                representable(ratio) ? std::log(ratio) : std::log(t - params_.loc) - log_scale_));
        }
        const Law law = make_law(law_.family, params_);
        const auto at = [&](Function function) {
            return evaluate(context_.kernels, law_.family, function, law, t);
        };
        const double cumulative = at(Function::cumhazard), age = t - params_.loc;
        // So far out the integral cancels, and the expansion (1 - hazard' / hazard^2) / hazard is
        // exact.
        constexpr double far_out = 3e5;
        if (cumulative > far_out) {
            const double hazard = at(Function::hazard);
            return (1 +
                    (hazard * age > 0 && hazard < inf ? (1 - law_.slope()) / (hazard * age) : 0)) /
                   hazard;
        }
        const double top =
            cumulative > -log_negligible ? -cumulative : std::log(-at(Function::logcdf));
        constexpr double no_failures_yet = 6; // the loglog at F = 1e-175
        return residual_integral(std::min(top, no_failures_yet), cumulative, age);
    }

    // Over the survivors, whose -log F is that at the age, e^top, times a logistic function of v.
    double residual_integral(double top, double cumulative, double age) {
        constexpr double highest = 38, deepest = -800; // e^-38 is rounding, and e^-800 is 0
        const double lowest = std::max(law_.negligible_loglog(1) - std::max(top, 0.), deepest);
        const auto loglogs =
            context_.scratch(static_cast<std::size_t>((highest - lowest) / LoglogNodes::step));
        const auto weights = context_.scratch(loglogs.size());
        for (std::size_t i = 0; i < loglogs.size(); ++i) {
            const double v = highest - LoglogNodes::step * static_cast<double>(i);
            const double softplus = std::max(-v, 0.) + std::log1p(std::exp(-std::abs(v)));
            loglogs[i] = top - softplus;
            weights[i] = (top + cumulative) - 2 * softplus - v - std::exp(loglogs[i]);
        }
        const auto u = law_.quantiles(context_, loglogs);
        double sum = 0;
        for (std::size_t i = 0; i < u.size(); ++i) {
            const double log_life = log_scale_ + law_.log_lifetime(u[i]);
            sum += std::exp(weights[i] + log_life) *
                   -std::expm1(std::min(std::log(age) - log_life, 0.));
        }
        return sum * LoglogNodes::step;
    }

    Context& context_;
    Params params_;
    Standard law_;
    double log_scale_;
};

} // namespace

double property_of(Context& context, const Family& family, const Params& params, Property property,
                   double argument) {
    return Properties(context, family, params).get(property, argument);
}

} // namespace expofit
