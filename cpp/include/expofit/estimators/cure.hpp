// A law under which a share of the units never fail: F = (1 - cured share) times the family's.
//
// The share is carried as its depletion, -log(1 - share), which is the share itself near 0 and
// keeps its digits when all but a few are cured.
#pragma once

#include "expofit/estimators/likelihood.hpp"

namespace expofit {

inline constexpr int depletion_slot = max_variables;
using Joint = Jet<double, max_variables + 1>;

Joint widened(const Derivatives& f);

// log(1 - F) of the mixture, and its derivatives in the family's log(1 - F) and in the depletion.
struct Mixed {
    double value, ds, dss, da, dsa, daa;
};
// From that logarithm, with the two tails that it stands for.
Mixed mixed_survival(double log_sf, Decay<double> tails, Decay<double> depletion);

// The likelihood in the chart's coordinates and the depletion. With a share of 0 it is the plain
// one.
class JointLikelihood {
  public:
    // `cured_share` is NaN if it is unknown.
    JointLikelihood(Context& context, const Family& family, const Sample& sample,
                    const Params& known, double cured_share);

    const ScaledSample scaled;
    const bool free_share;

    [[nodiscard]] const Chart& chart() const { return failed_.chart(); }
    [[nodiscard]] double loglik(double value) const { return failed_.loglik(value); }
    void penalise_location(const LocationPenalty& penalty) { failed_.penalise_location(penalty); }

    // Minus the log-likelihood; infinite where the point is out of reach.
    [[nodiscard]] Joint at(const Coordinates& at, double depletion) const;
    // A function of the kernels' variables and the depletion, in the coordinates.
    [[nodiscard]] static Joint in_coordinates(const Joint& f, const Placement& placed);

    // In the kernels' variables, with the depletion set to its best at each point.
    [[nodiscard]] Objective profiled(double& depletion) const;
    // Lines through the failures, as if ever fewer of those that can fail had done so.
    [[nodiscard]] std::vector<Sketch> sketches() const;

  private:
    // A NaN depletion is replaced by the best.
    [[nodiscard]] Joint at_point(Point& point, double& depletion) const;

    Context& context_;
    double known_share_;
    ScaledSample failures_; // or every row, if none is cured
    Likelihood failed_;
};

inline double depletion_of(double share) { return -std::log1p(-share); }

// Maximum likelihood. A share of 0 is a boundary.
Estimate cure_fit(Context& context, const Request& request, const Sample& sample);

} // namespace expofit
