// Profile likelihoods of any smooth function of any number of parameters.
//
// A hypothesis is imposed by an augmented Lagrangian. The signed root is corrected as DiCiccio and
// Martin (1991) do, by Laplace's approximation under a matching prior, which needs Hessians alone;
// or, where no prior matches, from the units' own scores (Severini 1999).
#pragma once

#include "expofit/solve/newton.hpp"

namespace expofit {

class Restriction {
  public:
    using Place = Numbers;
    using Smooth = std::function<SizedJet(const Place&)>;
    using Peak = SolutionOf<any_size>;

    // `surface` is minus the log-likelihood. Each start leads to a peak, and those near the best in
    // height are all followed. Without `log_prior` the root is not corrected. Laplace's
    // approximation overshoots along a ridge: a corrected root is at most `ceiling` times the plain
    // one.
    Restriction(SurfaceOf<any_size> surface, const std::vector<Place>& starts,
                std::function<double(const Place&)> log_prior, double ceiling = inf);

    // Over the units, each score at the estimate times each at a place, and then the term there.
    // If they are enough, `signed_root` uses them in place of the prior.
    void correct_by_scores(std::function<Numbers(const Place&)> products);

    [[nodiscard]] const Peak& best() const { return peaks_.front(); }
    [[nodiscard]] bool found() const { return !peaks_.empty(); }
    // Of a function, kept within `ceiling`, which also serves where the peak has no curvature.
    [[nodiscard]] double standard_error(const SizedJet& f, double ceiling) const;

    // Positive if the function is above the value at the estimate. `unit` is its standard error, or
    // NaN, and `admit` moves a start to where the function is defined.
    double signed_root(const Smooth& f, double value, double unit,
                       const std::function<void(Place&)>& admit = {});

    // The root when a further observation, with this minus log-likelihood, joins the data.
    // `standard_score` is the slope of that in the observation, times its standard deviation.
    double root_with(const std::function<void(const Place&, SizedJet&)>& add,
                     const std::function<double(const Place&)>& standard_score);

    // Each search starts where the last one ended, until this is called.
    void rewind();

  private:
    struct Held {
        Peak peak;
        double drop = inf, multiplier = 0;
    };
    [[nodiscard]] Held hold(const Smooth& f, double value, double unit, Place start) const;
    [[nodiscard]] MaskOf<any_size> unpinned(const Place& at) const;
    // log q comes from the free variables, and half the log of the Hessians' ratio, held over best.
    [[nodiscard]] double
    corrected(double root, const Peak& held,
              const std::function<double(const MaskOf<any_size>&, double)>& log_q_of) const;
    [[nodiscard]] double log_q_by_prior(const Place& held, double standard_score,
                                        double log_stiffening) const;
    [[nodiscard]] double log_tangent_distance(const Place& held, const Numbers& normal,
                                              const MaskOf<any_size>& mask) const;

    SurfaceOf<any_size> surface_;
    std::function<double(const Place&)> log_prior_;
    std::function<Numbers(const Place&)> products_;
    Numbers own_products_;
    double ceiling_;
    std::vector<Peak> peaks_;
    std::vector<Place> followed_;
};

// A Bartlett factor of the usual size. The calibration benchmark checks it.
inline double ridge_ceiling(int unknowns, double failures) {
    return 1 / std::sqrt(1 + unknowns / failures);
}

// The value of f at which the signed root is `root`, or an infinity beyond the range.
double bound_on(Restriction& restriction, const Restriction::Smooth& f, double root, Range range,
                const std::function<void(Restriction::Place&)>& admit = {});

// Where a signed root, which falls as its argument rises, has this value; or the end of the range
// beyond which it would, as an infinity.
double crossing(const Equation& signed_root, double value, double start, double step, Range range);

} // namespace expofit
