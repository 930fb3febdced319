// Bounds on quantities that rise with a position: quantiles with the log cumulative hazard, and the
// logit of the share of the survivors that fail with the log horizon.
#pragma once

#include <map>

#include "expofit/inference/band.hpp"

namespace expofit {

// A reliability's values are minus these. 1 - F underflows at the top.
inline constexpr Range log_hazards{-700, 6.5};

// Of half a unit short of all. Each whole number stands for the half unit to either side of it.
inline double highest_logit(double survivors) { return std::log(2 * survivors - 1); }

// Of one law, and for either lives or forecasts. `side` is 1 for a lower bound and -1 for an upper.
class Curves {
  public:
    Curves(const Curves&) = delete;
    Curves& operator=(const Curves&) = delete;
    virtual ~Curves() = default;

    // Times are on the quantiles' line.
    double quantile(double log_hazard, int side);
    double reliability(double time, int side);
    double forecast(double horizon, int side);

  protected:
    struct Manner {
        double z;       // the normal quantile of a bound's level
        bool corrected; // the root has a shortcut's correction
        // Otherwise one critical value serves a whole curve, whose bounds are monotone as they are.
        bool banded;
        bool rugged = false;
        bool simulated = false;
        double failures = nan, survivors = nan; // the second for forecasts
    };
    explicit Curves(const Manner& manner) : manner_(manner) {}

    // Along the values of a quantile or a forecast at a position, or of a reliability at a time.
    virtual std::unique_ptr<SignedRoot> root(Target target, double position, bool corrected) = 0;
    // Signed, of that root with any correction.
    virtual double critical(Target, double /*position*/, int side) { return side * manner_.z; }
    // The logit of the share of the survivors that the fit expects to fail.
    virtual double expected(double log_horizon) = 0;
    // The fit's log cumulative hazard where the data end.
    virtual double last_log_hazard() = 0;

    void drop_bands() { bands_.clear(); }

  private:
    Band& band(Target target, int side);
    Nodes quantile_nodes();
    Nodes forecast_nodes();
    // Whether the fit itself expects none of the survivors to fail, for `side` 1, or all, for -1.
    bool forecast_at_end(double log_horizon, int side);

    Manner manner_;
    std::map<int, Band> bands_;
};

} // namespace expofit
