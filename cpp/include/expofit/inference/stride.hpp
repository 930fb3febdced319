// A signed root whose crossings take no search at each value.
//
// Newton's method solves for the fit under the hypothesis and the critical root at once (Venzon and
// Moolgavkar 1988), in about five passes. It gives up on whatever is unusual.
#pragma once

#include "expofit/inference/root.hpp"

namespace expofit {

class StridingRoot : public SignedRoot {
  public:
    Trial at(double value) override;
    Trial crossing(const Equation& critical, double guess, double tolerance) override;
    double bound(double critical) override;

  protected:
    // Two unknowns and, for a forecast, the count.
    using Position = std::array<double, 3>;

    // What one pass shows of the profile.
    struct Footing {
        double value = nan; // of the quantity
        // The drop in log-likelihood at the best fit with that value, and its slope in the value.
        // At the peak, where that is 0, its curvature.
        double drop = nan, slope = nan;
        // The way to that fit, and how the fit moves with the value.
        Position settling{}, ridge{};
        double unsettled = 0; // the length of that way, in standard errors
    };

    // `gave_up` is set when it does, and its answers then mean nothing.
    StridingRoot(bool corrected, bool& gave_up) : corrected_(corrected), gave_up_(gave_up) {}

    // Moves to a position or, if that is null, to the peak, which it then gives in `settling`.
    virtual Footing stand(const Position* at) = 0;
    // To the signed root, where it last stood.
    [[nodiscard]] virtual double correction(double root) const = 0;
    // Of the values, beyond which the quantity counts as unbounded.
    [[nodiscard]] virtual Range range(double estimate) const = 0;
    // Values may be on another scale than the line's.
    [[nodiscard]] virtual double to_line(double value) const { return value; }
    [[nodiscard]] virtual double from_line(double value) const { return value; }
    // Whether a user would be told the same of both.
    [[nodiscard]] virtual bool alike(double /*low*/, double /*high*/) const { return false; }

  private:
    // Within `limits`, which may be one value.
    Trial walk(const Equation& critical, double guess, std::optional<Range> limits, bool roughly);

    bool corrected_;
    bool& gave_up_;
};

} // namespace expofit
