// A family as the solvers see it: an entry of a table, made from its declaration by registry.cpp.
//
// F(x) = G(u) ^ power, with u = slope * log((x - loc) / scale) - centring.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>

#include "expofit/estimate.hpp"
#include "expofit/families/law.hpp"

namespace expofit {

class Chart;
class Context;
class Design;
struct Constraints;
struct ScaledSample;
struct Hypothesis;
struct Input;
struct LspfProblem;
struct RegressionFit;
struct Sample;
template <class V, int N> struct Jet;

// Derivatives are taken in the position, which is u at the sample's reference point, and then in
// the logarithms of whichever of these the family has. A slot is -1 where it has none.
struct Slots {
    int form = -1;  // the power, or a shape that changes the law of u
    int slope = -1; // a shape that multiplies log x
    int gap = -1;   // the distance from the location to the first failure

    [[nodiscard]] EXPOFIT_INLINE constexpr int count() const {
        return 1 + (form > 0) + (slope > 0) + (gap > 0);
    }
};
inline constexpr int position_slot = 0;

// Of the ordinary moments: the coefficient of variation, skewness and excess kurtosis. Of the
// L-moments: their counterparts l2 / l1, l3 / l2 and l4 / l2. Only those up to an order are set.
struct Moments {
    double log_mean = 0, dispersion = nan, skewness = nan, kurtosis = nan;
};

using ChartMaker = std::unique_ptr<Chart> (*)(const Family&, const ScaledSample&,
                                              const Constraints&);
// Tuned paths give nothing for a sample or request that they do not cover.
using TunedFit = std::optional<Estimate>(Context&, const Family&, const Sample&,
                                         const Params& known);
using TunedLikelihood = std::optional<double>(Context&, const Family&, const Sample&,
                                              const Params&);
// The signed root at which a standard normal has a hypothesis's exact p-value. It may be empty.
using ExactRoot = std::function<double(const Hypothesis&)>(Context&, const Sample&,
                                                           const Params& best);
// Up to `padding` samples at once, with no parameter known.
using TunedFits = void(Context&, std::span<const Input>, std::optional<Estimate>* fits);
// With every parameter and coefficient unknown, and no weights.
using TunedRegression = std::optional<RegressionFit>(Context&, const Family&, const Design&);
using LspfIntegral = Jet<double, 1>(const LspfProblem&);

// The laws at the two ends of the family's ridge.
struct Limits {
    Limit low = Limit::none, high = Limit::none;
    Limit at_unit_shape = Limit::none; // the high end if the shape is held at 1
};

// How a family behaves as an unknown location recedes, and its power or sharpness, its form, grows.
struct Recession {
    LspfIntegral* lspf = nullptr;
    // The distance of the location from the mean, in standard deviations, at a large form.
    double (*distance)(double form) = nullptr;
    // Here the distribution differs from the limit law by less than 1e-3.
    double largest_form = nan;
    // The log form beyond which a change in the skewness is lost in rounding.
    double most_skewable = nan;
};

// For scale 1 and location 0, given the power and the shape parameter. Each may be null, and is
// then left to quadrature, as it is where it gives nothing.
struct ClosedForms {
    std::optional<Moments> (*moments)(double power, double shape, int order) = nullptr;
    std::optional<Moments> (*l_moments)(double power, double shape, int order) = nullptr;
    double (*log_moment)(double shape, double order) = nullptr; // log E[x ^ order], perhaps inf
    double (*log_mgf)(double shape, double t) = nullptr;
    double (*log_residual_life)(double shape, double log_age) = nullptr;
    // Under a heavy tail: how far below 0 the loglogs reach that add to a moment of this order.
    double (*moment_depth)(double shape, double order) = nullptr;
};

// The law of u, one value at a time.
struct Baseline {
    Slopes<double> (*density)(double u, const Shape&);
    Tails<double> (*tails)(double u, const Shape&);
    Slopes<double> (*loglog)(double u, const Shape&);
    double (*quantile)(double loglog, const Shape&); // null for a limit law
    double (*origin_order)(const Shape&);            // inf without a power law at 0
    double (*tail_rate)(const Shape&);               // 0 without an exponential tail
};

struct Family {
    const char* name;
    int index;                    // in the registry
    const Family* known_location; // the same distributions; itself unless the location is unknown
    Slots slots;
    int power_slot, shape_slot;
    double shape_sign;   // log sharpness = shape_sign * log shape
    double narrowing;    // the form grows as this power of 1 / the coefficient of variation
    bool monotone_mean;  // in the shape, at a fixed scale
    bool has_power_sums; // the kernels' tuned pass of that name
    Baseline baseline;
    Shape (*sharpened)(double sharpness, double log_sharpness);
    // The log sharpness over which the moments up to an order exist and fit a double.
    double (*least_sharpness)(int order);
    double most_sharpness;
    ChartMaker chart;
    Limits limits;
    Recession recession;
    ClosedForms closed;
    TunedFit* tuned_fit;
    TunedFits* tuned_fits;
    TunedLikelihood* tuned_likelihood;
    TunedRegression* tuned_regression;
    ExactRoot* exact_root; // with no parameter known, for a test that stops at failures

    [[nodiscard]] Shape shape_at(double log_sharpness) const {
        return sharpened(std::exp(log_sharpness), log_sharpness);
    }
    // The shape parameter for a sharpness, and the reverse.
    [[nodiscard]] double oriented(double value) const { return shape_sign > 0 ? value : 1 / value; }
    [[nodiscard]] Shape shape_of(double parameter) const {
        return sharpened(oriented(parameter), shape_sign * std::log(parameter));
    }
    // F goes as (x - loc) to this power near the location.
    [[nodiscard]] double origin_power(double power, const Shape& shape) const {
        return power * baseline.origin_order(shape) * shape.slope;
    }
};

// The families that users can name.
std::span<const Family> families();

// The family whose law of u is that of a limit.
const Family& family_of(Limit limit);

} // namespace expofit
