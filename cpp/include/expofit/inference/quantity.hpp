// What an interval is for, on a scale along which its profile likelihood is nearly a parabola.
#pragma once

#include "expofit/inference/criterion.hpp"
#include "expofit/solve/roots.hpp"

namespace expofit {

// F = 1e-289 at the top, and 1 - F underflows at the bottom.
inline constexpr Range bounded_loglogs{-700, 6.5};

// The logarithm of a power or shape, and the range beyond which the family is as good as at a
// limit.
Derivatives log_form(const Family& family, Target target, const Point& point);
Range log_form_range(double estimate);

class Quantity {
  public:
    // `at` is the probability of a quantile, or the time of a survival probability. Times are
    // measured from a known location. `best` sets the centre and the unit of the working scale.
    Quantity(const Family& family, const Params& known, const Sample& sample, const Params& best,
             Target what, double at);

    const Target target;
    double centre = 0;
    double spread = 1; // roughly its standard error from one failure
    Range range{};     // beyond which it counts as unbounded

    [[nodiscard]] Hypothesis hypothesis(double v) const;
    [[nodiscard]] double value(double v) const;
    // Whether the value falls as v rises.
    [[nodiscard]] bool reversed() const { return target == Target::loc; }

  private:
    [[nodiscard]] Range parameter_range(const Family& family) const;

    Params known_;
    double at_;
    // Under an unknown location: where a quantile or the gap is measured from, and a quantile's
    // unit.
    double origin_ = 0, unit_ = 0;
};

} // namespace expofit
