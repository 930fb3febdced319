// What a family's declaration derives from. The kind says what the parameters do to the law of u.
//
// Beside its `name`, a declaration may add any of these, which registry.cpp looks for:
//   limits, recession                     the members of Family with those names
//   tuned_fit, exact_root, ...           its tuned paths, from estimators/tuned.hpp
//   moments, l_moments, log_moment, ...   the functions of ClosedForms
// and may replace any constant of its kind.
#pragma once

#include "expofit/estimators/tuned.hpp"
#include "expofit/families/family.hpp"

namespace expofit {

std::unique_ptr<Chart> location_scale_chart(const Family&, const ScaledSample&, const Constraints&);
std::unique_ptr<Chart> form_chart(const Family&, const ScaledSample&, const Constraints&);
std::unique_ptr<Chart> power_chart(const Family&, const ScaledSample&, const Constraints&);
std::unique_ptr<Chart> located_location_scale_chart(const Family&, const ScaledSample&,
                                                    const Constraints&);
std::unique_ptr<Chart> located_form_chart(const Family&, const ScaledSample&, const Constraints&);
std::unique_ptr<Chart> located_power_chart(const Family&, const ScaledSample&, const Constraints&);

// No shape: u = log(x / scale).
template <BaselineLaw L> struct ScaleFamily {
    using Law = L;
    static constexpr Slots slots{};
    static constexpr int power_slot = -1, shape_slot = -1;
    static constexpr double shape_sign = 1, narrowing = 1;
    static constexpr bool monotone_mean = true, has_power_sums = false;
    static constexpr ChartMaker chart = location_scale_chart,
                                located_chart = located_location_scale_chart;

    static Shape sharpened(double, double) { return {}; }
    // At e^-4 a Weibull's third moment is 1e300; at e^40 the spread is lost in rounding.
    static double least_sharpness(int) { return -4; }
    static constexpr double most_sharpness = 40;
};

// u = shape * log(x / scale), as for the Weibull.
template <BaselineLaw L> struct SlopeFamily : ScaleFamily<L> {
    static constexpr Slots slots{.slope = 1};
    static constexpr int shape_slot = 1;
    static constexpr TunedFit* tuned_fit = location_scale_fit;
    static constexpr TunedRegression* tuned_regression = location_scale_regression;

    static Shape sharpened(double value, double log_value) { return {value, log_value, value}; }
};

// u = log(x / scale) / shape, as for the lognormal.
template <BaselineLaw L> struct SpreadFamily : SlopeFamily<L> {
    static constexpr double shape_sign = -1;
};

// The shape changes the law of u, as the gamma's does, and z is x over its mean, shape * scale.
template <HasForm L> struct FormFamily : ScaleFamily<L> {
    static constexpr Slots slots{.form = 1};
    static constexpr int shape_slot = 1;
    static constexpr double narrowing = 2;
    static constexpr ChartMaker chart = form_chart, located_chart = located_form_chart;

    static Shape sharpened(double value, double log_value) {
        return {value, log_value, 1, log_value, L::constants(value)};
    }
    // At e^-30 all but one in 1e13 lifetimes underflow.
    static double least_sharpness(int) { return -30; }
    static constexpr double most_sharpness = 80;
};

// A kind, with its distribution function raised to a power.
template <class Kind>
    requires(Kind::slots.form < 0 && PowerLawAtZero<typename Kind::Law>)
struct Exponentiated : Kind {
    static constexpr Slots slots{.form = 1, .slope = Kind::slots.slope > 0 ? 2 : -1};
    static constexpr int power_slot = 1, shape_slot = slots.slope;
    static constexpr bool has_power_sums = true;
    static constexpr TunedFit* tuned_fit = nullptr;
    static constexpr TunedRegression* tuned_regression = nullptr;
    static constexpr ChartMaker chart = power_chart, located_chart = located_power_chart;
};

// A declared family, with its location unknown. Its tuned paths take the location as known.
template <class Known>
    requires(Known::slots.count() == 2)
struct Located : Known {
    using KnownLocation = Known;
    static constexpr Slots slots{Known::slots.form, Known::slots.slope, 2};
    static constexpr bool has_power_sums = false;
    static constexpr ChartMaker chart = Known::located_chart;
    static constexpr TunedFit* tuned_fit = nullptr;
    static constexpr TunedLikelihood* tuned_likelihood = nullptr;
    static constexpr TunedFits* tuned_fits = nullptr;
    static constexpr TunedRegression* tuned_regression = nullptr;
    static constexpr ExactRoot* exact_root = nullptr;
};

} // namespace expofit
