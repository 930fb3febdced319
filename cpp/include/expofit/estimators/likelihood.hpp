// The likelihood as an objective.
#pragma once

#include "expofit/search/search.hpp"

namespace expofit {

class Likelihood {
  public:
    // `level` as in Constraints. Covariances need the power as a coordinate: `profile` = false.
    Likelihood(Context& context, const Family& family, const Frame& frame, const Params& known,
               double level = nan, bool profile = true);
    Likelihood(const Likelihood&) = delete;
    Likelihood& operator=(const Likelihood&) = delete;

    Objective objective;

    [[nodiscard]] const Chart& chart() const { return *chart_; }
    // Minus the kernels' log-likelihood. A profiled power is first set to -n / sum log G.
    Derivatives at(Point& point) const;
    [[nodiscard]] double loglik(double value) const { return chart_->frame.constant - value; }
    Optimum maximise(const Coordinates* hint = nullptr) {
        return search(context_, *chart_, objective, chart_->sketch(), hint);
    }

    // Multiplies the objective by ((first - loc) / (second - loc)) ^ weight, given two values in
    // the frame (Hall and Wang 2005). With the first failures' weight, that bounds it.
    void penalise_location(double first, double second, double weight);

  private:
    Context& context_;
    std::unique_ptr<const Chart> chart_;
};

// At given parameters; -inf if they put the location above a failure.
double log_likelihood(Context& context, const Family& family, const Sample& sample,
                      const Params& params);

} // namespace expofit
