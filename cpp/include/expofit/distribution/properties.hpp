// Properties of a distribution that take an integral or a root.
#pragma once

#include "expofit/distribution/law.hpp"
#include "expofit/distribution/moments.hpp"
#include "expofit/families/score.hpp"
#include "expofit/solve/roots.hpp"

namespace expofit {

class Properties {
  public:
    Properties(Context& context, Family family, const Params& params)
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

    // Past this the integrand peaks beyond the last node, and the moment is astronomically large.
    [[nodiscard]] bool out_of_reach(double order) const {
        return order / law_.slope() > 450 + std::max(law_.point.log_power, 0.);
    }

    Moments moments(int order) {
        Moments result = out_of_reach(order) ? Moments{inf, inf, inf, inf}
                                             : ordinary_moments(context_, law_, order);
        for (double* entry : {&result.dispersion, &result.skewness, &result.kurtosis})
            if (std::isnan(*entry)) *entry = inf; // the ratio of two moments that overflowed
        return result;
    }

    double raw_moment(double order) {
        if (out_of_reach(order)) return inf;
        const auto y = law_.log_lifetimes(context_, order);
        if (params_.loc == 0) {
            for (double& value : y) value = order == 0 ? 0 : order * value;
            return std::exp(order * log_scale_ + normalise(context_, y));
        }
        double sum = 0;
        for (std::size_t i = 0; i < y.size(); ++i)
            sum += score_nodes().weight[i] * std::pow(params_.loc + scaled(y[i]), order);
        return sum;
    }

    double l_moment(int order) {
        if (order == 1) return get(Property::mean, 0);
        if (out_of_reach(1)) return inf;
        const Moments l = l_moments(context_, law_, order);
        return spread(l) * (order == 2 ? 1 : order == 3 ? l.skewness : l.kurtosis);
    }

    // The density of u, and the baseline's tails there.
    [[nodiscard]] std::pair<Slopes<double>, Tails<double>> baseline_at(double u) const {
        return visit_distribution(law_.family, [&]<class M>(M) {
            const double z = std::exp(u);
            return std::pair(M::Baseline::density(u, z, law_.point.shape),
                             M::Baseline::tails(u, z, law_.point.shape));
        });
    }

    // log f(x) for scale 1.
    [[nodiscard]] double log_density(double u) const {
        const auto [g, t] = baseline_at(u);
        const double log_cdf =
            t.sf < 1e-290 ? -std::exp(law_.point.log_power + t.log_sf) : params_.power * t.log_cdf;
        return law_.point.log_power + std::log(law_.slope()) + (g.value - t.log_cdf) + log_cdf -
               law_.log_lifetime(u);
    }

    double entropy() {
        const ScoreNodes& nodes = score_nodes();
        const auto u = law_.quantiles(
            context_,
            std::span(nodes.score).first(ScoreNodes::down_to(law_.negligible_score(0) - 4)));
        double sum = log_scale_;
        for (std::size_t i = 0; i < u.size(); ++i) sum -= nodes.weight[i] * log_density(u[i]);
        return sum;
    }

    double mode() {
        if (make_law(law_.family, params_).origin_exponent <= 0) return params_.loc;
        const auto slope = [&](double u) {
            const auto [g, t] = baseline_at(u);
            return g.du + (params_.power - 1) * t.reversed_hazard - 1 / law_.slope();
        };
        const double start = std::log1p(std::log1p(params_.power)), value = slope(start);
        const auto u = root_towards(slope, start, value, 0.5, value > 0 ? 8 : -700, 1e-15);
        return params_.loc + (u ? scaled(law_.log_lifetime(*u)) : 0);
    }

    double mgf(double t) {
        if (t == 0) return 1;
        const double s = t * params_.scale, slope = law_.slope();
        if (s > 0 && (slope < 1 || (slope == 1 && s >= 1))) return inf;
        if (s == inf) return inf;
        if (s == -inf) return params_.loc < 0 ? inf : 0;
        if (law_.family == Family::gamma)
            return std::exp(t * params_.loc - params_.shape * std::log1p(-s));
        return std::exp(t * params_.loc + log_tilted_mass(s));
    }

    // log of the integral of e^(s x) f(x) over u. The tilt can move the peak far into either tail,
    // so it is found first; nodes then spread from it as sinh does, and are halved until settled.
    double log_tilted_mass(double s) {
        const auto log_term = [&](double u) {
            const double y = law_.log_lifetime(u),
                         value = log_density(u) + y - std::log(law_.slope()) + s * std::exp(y);
            return std::isnan(value) ? -inf : value;
        };
        const auto rise = [&](double u) {
            const auto [g, t] = baseline_at(u);
            return std::asinh(g.du + (params_.power - 1) * t.reversed_hazard +
                              s * std::exp(law_.log_lifetime(u)) / law_.slope());
        };
        const double at_zero = rise(0);
        const auto peak = root_towards(rise, 0, at_zero, 1, at_zero > 0 ? 300 : -1e6, 1e-12);
        if (!peak) return at_zero > 0 ? inf : -inf;
        const double top = log_term(*peak);
        if (std::abs(top) > 2000) return top;
        double width = 1;
        while (width > 1e-9 && std::min(log_term(*peak - width), log_term(*peak + width)) < top - 2)
            width /= 2;
        double sum = 0, integral = 0;
        for (int nodes = 256; nodes <= 65536; nodes *= 2) {
            constexpr double reach = 24;
            const double step = 2 * reach / nodes, before = integral;
            for (int k = nodes == 256 ? 0 : 1; k < nodes; k += nodes == 256 ? 1 : 2) {
                const double v = k * step - reach;
                sum += std::cosh(v) * std::exp(log_term(*peak + width * std::sinh(v)) - top);
            }
            integral = sum * step * width;
            if (std::abs(integral - before) < 1e-10 * integral) break;
        }
        return top + std::log(integral);
    }

    double mean_residual_life(double t) {
        if (t <= params_.loc) return get(Property::mean, 0) - t;
        if (out_of_reach(1)) return inf;
        const Law law = make_law(law_.family, params_);
        const auto at = [&](Function function) {
            return evaluate(context_.kernels, law_.family, function, law, t);
        };
        const double cumulative = at(Function::cumhazard), age = t - params_.loc;
        // So far out the integral cancels, and the expansion (1 - hazard' / hazard^2) / hazard is
        // exact.
        if (cumulative > 3e5) {
            const double hazard = at(Function::hazard);
            return (1 +
                    (hazard * age > 0 && hazard < inf ? (1 - law_.slope()) / (hazard * age) : 0)) /
                   hazard;
        }
        const double top =
            cumulative > -log_negligible ? -cumulative : std::log(-at(Function::logcdf));
        return residual_integral(std::min(top, 6.), cumulative, age);
    }

    // Over the survivors, whose -log F is that at the age, e^top, times a logistic function of v.
    double residual_integral(double top, double cumulative, double age) {
        constexpr double highest = 38;
        const double lowest = std::max(law_.negligible_score(1) - std::max(top, 0.), -800.);
        const auto scores =
            context_.scratch(static_cast<std::size_t>((highest - lowest) / ScoreNodes::step));
        const auto weights = context_.scratch(scores.size());
        for (std::size_t i = 0; i < scores.size(); ++i) {
            const double v = highest - ScoreNodes::step * static_cast<double>(i);
            const double softplus = std::max(-v, 0.) + std::log1p(std::exp(-std::abs(v)));
            scores[i] = top - softplus;
            weights[i] = (top + cumulative) - 2 * softplus - v - std::exp(scores[i]);
        }
        const auto u = law_.quantiles(context_, scores);
        double sum = 0;
        for (std::size_t i = 0; i < u.size(); ++i) {
            const double log_life = log_scale_ + law_.log_lifetime(u[i]);
            sum += std::exp(weights[i] + log_life) *
                   -std::expm1(std::min(std::log(age) - log_life, 0.));
        }
        return sum * ScoreNodes::step;
    }

    Context& context_;
    Params params_;
    Standard law_;
    double log_scale_;
};

} // namespace expofit
