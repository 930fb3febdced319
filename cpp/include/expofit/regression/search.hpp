// The best interior optimum of a regression's likelihood, or the verdict that it has none.
#pragma once

#include "expofit/regression/problem.hpp"
#include "expofit/search/search.hpp"

namespace expofit {

// One descent in all the variables settles nearly every fit, and is made on construction. The
// search that a plain fit has takes the rest, with the coefficients profiled out.
class RegressionSearch {
  public:
    // The descent starts from `law`, or else from the chart's sketch.
    RegressionSearch(Context& context, const RegressionProblem& problem,
                     const Params* law = nullptr);
    // It is the best of those from these places.
    RegressionSearch(Context& context, const RegressionProblem& problem,
                     const std::vector<Place>& starts);

    [[nodiscard]] const SolutionOf<any_size>& first() const { return first_; }
    Optimum run();
    // Takes the first descent's end for the optimum's place.
    void accept_first() { at_ = first_.at; }

    // After `run`: the optimum's place, and whether its coefficients came to rest there.
    [[nodiscard]] const Place& place() const { return at_; }
    [[nodiscard]] bool settled() const { return settled_; }

  private:
    // The best coefficients at one point, and how they move with each of its coordinates.
    struct Visit {
        Point point;
        Place at;
        double value;
        bool settled;
        std::array<Numbers, max_variables> drift{};
    };

    [[nodiscard]] SolutionOf<any_size> descend(const Place& start) const;
    [[nodiscard]] bool doubtful(const Point& point, double curvature) const;
    [[nodiscard]] bool degenerates(const Place& where, Outcome outcome) const;
    [[nodiscard]] bool swamped(const Place& where) const;
    Optimum search_profile(const Coordinates* hint);
    void take_place_of(Optimum& optimum);
    void keep_first_if_better(Optimum& optimum);
    [[nodiscard]] const Visit& nearest(const Coordinates& where) const;
    [[nodiscard]] Place predicted(const Coordinates& where) const;
    Derivatives profiled(const Point& point);

    Context& context_;
    const Design& design_;
    const LifeLikelihood& likelihood_;
    const Chart& chart_;
    SurfaceOf<any_size> surface_;
    SolutionOf<any_size> first_;
    Place at_;
    bool settled_ = true;
    Place refuge_; // for when the predicted coefficients lead nowhere
    std::vector<Visit> visits_;
};

} // namespace expofit
