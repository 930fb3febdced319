// The signed root of the likelihood ratio along a line of hypotheses.
#pragma once

#include "expofit/model/model.hpp"

namespace expofit {

// In standard errors: for a bound, and for a hypothesis under which to simulate.
inline constexpr double bound_tolerance = 1e-8, anchor_tolerance = 1e-4;

// A hypothesis that has been tried.
struct Trial {
    double value; // on the line
    double root;  // positive if the estimate is above that, so it falls as the value rises
    Constrained held{};
    bool out_of_reach = false; // the chart ended first, so a large root proves nothing
    double correction = 0;     // a shortcut's, which the root includes
    double reached = value;    // where `held` was fitted
};

class SignedRoot {
  public:
    SignedRoot() = default;
    SignedRoot(const SignedRoot&) = default;
    SignedRoot& operator=(const SignedRoot&) = delete;
    virtual ~SignedRoot() = default;

    // A place from which the best fit under a hypothesis may be found.
    virtual void follow_also(const Place&) {}

    virtual Trial at(double value) = 0;

    // Where the root meets a critical value, which may vary along the line. If it does not within
    // the range, the value is infinite, and the rest is that of the farthest trial. The search
    // starts where the root should be about `guess`.
    virtual Trial crossing(const Equation& critical, double guess, double tolerance) = 0;
    Trial crossing(double critical, double tolerance) {
        return crossing([critical](double) { return critical; }, critical, tolerance);
    }

    // The value of that crossing, as nearly as a user can be told it.
    virtual double bound(double critical) { return crossing(critical, bound_tolerance).value; }
};

} // namespace expofit
