#pragma once

#include "expofit/families/closed_forms.hpp"
#include "expofit/families/exponential.hpp"

namespace expofit {

// The exponential law of z = (x / scale) ^ shape.
struct Weibull : SlopeFamily<ExponentialLaw> {
    static constexpr const char* name = "weibull";
    static constexpr TunedFit* tuned_fit = weibull_fit;
    static constexpr TunedFits* tuned_fits = weibull_fits;
    static constexpr ExactRoot* exact_root = weibull_root;
    static constexpr bool monotone_mean = false;

    static double log_moment(double shape, double order) { return log_gamma1p(order / shape); }

    // The minimum of k lifetimes has k^(-1 / shape) times the scale.
    static std::optional<Moments> l_moments(double, double shape, int order) {
        const auto loss = [&](int k) {
            return k <= order ? std::expm1(-std::log(k) / shape) : nan;
        };
        Moments moments = from_extremes(1, loss(2), loss(3), loss(4));
        moments.log_mean = log_moment(shape, 1);
        return moments;
    }
};

struct Weibull3 : Located<Weibull> {
    static constexpr const char* name = "weibull3";
    static constexpr Limits limits{.high = Limit::gumbel_min};
    static constexpr Recession recession{.lspf = weibull_lspf,
                                         .distance = [](double shape) { return shape; },
                                         .largest_form = 1e4,
                                         .most_skewable = 12};
};

} // namespace expofit
