// Any model's signed root, by a search for the best fit under each hypothesis.
#pragma once

#include "expofit/inference/hypotheses.hpp"
#include "expofit/inference/root.hpp"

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

class Profile final : public SignedRoot {
  public:
    using Path = std::function<Hypothesis(double)>;

    // `correct` may be empty.
    Profile(const Minima& minima, Path path, const Line& line, Correction correct);

    [[nodiscard]] Hypothesis hypothesis(double value) const { return path_(value); }
    // Of the excess, at the estimate.
    [[nodiscard]] const Numbers& gradient() const { return gradient_; }

    // Adds a branch from this place, unless the model's fits have only one peak.
    void follow_also(const Place& at) override;

    // The best fit along the branches so far, or from any other start.
    Trial at(double value) override;

    using SignedRoot::crossing;
    Trial crossing(const Equation& critical, double guess, double tolerance) override;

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

} // namespace expofit
