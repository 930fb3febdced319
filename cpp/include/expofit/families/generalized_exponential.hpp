#pragma once

#include "expofit/families/closed_forms.hpp"
#include "expofit/families/exponential.hpp"

namespace expofit {

struct GeneralizedExponential : Exponentiated<ScaleFamily<ExponentialLaw>> {
    static constexpr const char* name = "ge";
    static constexpr Limits limits{.high = Limit::gumbel};
    static constexpr TunedFit* tuned_fit = powered_scale_fit;
    static constexpr TunedLikelihood* tuned_likelihood = powered_scale_likelihood;

    // The cumulants are (k - 1)! times the harmonic numbers of the power.
    static std::optional<Moments> moments(double power, double, int order) {
        const auto cumulant = [&](int k, double factorial) {
            return k <= order ? factorial * harmonic(power, k) : nan;
        };
        return from_cumulants(cumulant(1, 1), cumulant(2, 1), cumulant(3, 2), cumulant(4, 6));
    }

    // The maximum of k lifetimes has k times the power.
    static std::optional<Moments> l_moments(double power, double, int order) {
        const double mean = harmonic(power, 1);
        const auto gain = [&](int k) { return k <= order ? harmonic(k * power, 1) - mean : nan; };
        return from_extremes(mean, gain(2), gain(3), gain(4));
    }
};

struct GeneralizedExponential3 : Located<GeneralizedExponential> {
    static constexpr const char* name = "ge3";
    static constexpr Recession recession{.lspf = powered_exponential_lspf,
                                         .distance = [](double power) { return std::log1p(power); },
                                         .largest_form = 1e6,
                                         .most_skewable = 20};
};

} // namespace expofit
