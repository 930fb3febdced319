// The signed root of the likelihood ratio along a line of hypotheses.
#pragma once

#include "expofit/inference/hypotheses.hpp"

namespace expofit {

// The peaks of a model's likelihood, as minima of its surface. Limits of the family count too.
class Minima {
  public:
    Minima(const Model& of, const Place& fitted);

    const Model& model;
    const std::vector<Place> starts;       // the model's
    std::vector<SolutionOf<any_size>> all; // the one that ratios are taken from comes first

    [[nodiscard]] const SolutionOf<any_size>& best() const { return all.front(); }
    // Of a function with this gradient; infinite where the peak has no curvature.
    [[nodiscard]] double standard_error(const Numbers& gradient) const;
};

// A hypothesis that has been tried.
struct Trial {
    double value; // on the line
    double root;  // positive if the estimate is above that, so it falls as the value rises
    Constrained held;
    bool out_of_reach = false; // the chart ended first, so a large root proves nothing
    double correction = 0;     // a shortcut's, which the root includes
    double reached = value;    // where `held` was fitted
};

class Profile {
  public:
    using Path = std::function<Hypothesis(double)>;

    // `correct` may be empty.
    Profile(const Minima& minima, Path path, const Line& line, Correction correct);

    [[nodiscard]] Hypothesis hypothesis(double value) const { return path_(value); }
    // Of the excess, at the estimate.
    [[nodiscard]] const Numbers& gradient() const { return gradient_; }

    // Adds a branch from this place, unless the model's fits have only one peak.
    void follow_also(const Place& at);

    // The best fit along the branches so far, or from any other start.
    Trial at(double value);

    // Where the root meets a critical value, which may vary along the line. If it does not within
    // the range, the value is infinite, and the rest is that of the farthest trial. The search
    // starts where the root should be about `guess`.
    Trial crossing(const Equation& critical, double guess, double tolerance);
    Trial crossing(double critical, double tolerance) {
        return crossing([critical](double) { return critical; }, critical, tolerance);
    }

  private:
    struct Visit {
        double value;
        Constrained held;
    };
    using Branch = std::vector<Visit>; // from one start

    Constrained follow(Branch& branch, double value, int halvings);
    Trial rooted(double value, Constrained held);
    Trial followed(double value);

    const Minima& minima_;
    Path path_;
    Line line_;
    Correction correct_;
    Numbers gradient_;
    double unit_; // about a standard error
    double last_correction_ = 0;
    std::vector<Branch> branches_;
};

// In standard errors: for a bound, and for a hypothesis under which to simulate.
inline constexpr double bound_tolerance = 1e-8, anchor_tolerance = 1e-4;

} // namespace expofit
