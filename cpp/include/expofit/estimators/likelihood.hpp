// The likelihood as an objective.
#pragma once

#include "expofit/search/search.hpp"

namespace expofit {

// How many general likelihoods this thread has built. A tuned path builds none, which is how a test
// can tell that it ran.
inline thread_local std::size_t general_likelihoods = 0;

// The factor ((first - loc) / (second - loc)) ^ weight of Hall and Wang (2005), for the first two
// failure times. With the weight of the first, it bounds the likelihood.
struct LocationPenalty {
    double first = 0, second = 0, weight = 0;
    LocationPenalty() = default;
    explicit LocationPenalty(const Sample& sample);

    // Minus its logarithm, in the kernels' variables.
    [[nodiscard]] Derivatives at(const Chart& chart, const Point& point) const;
};

// Objective::cancelled, for the likelihood of a chart's sample.
std::function<double(const Point&)> cancellation_of(const Chart& chart);

class Likelihood {
  public:
    // `level` as in Constraints.
    Likelihood(Context& context, const Family& family, const ScaledSample& scaled,
               const Params& known, double level = nan);
    Likelihood(const Likelihood&) = delete;
    Likelihood& operator=(const Likelihood&) = delete;

    Objective objective;

    [[nodiscard]] const Chart& chart() const { return *chart_; }
    // Minus the kernels' log-likelihood. A profiled power is first set to -n / sum log G.
    Derivatives at(Point& point) const;
    [[nodiscard]] double loglik(double value) const { return chart_->scaled.constant - value; }
    Optimum maximise(const Coordinates* hint = nullptr) {
        return search(context_, *chart_, objective, chart_->sketch(), hint);
    }

    void penalise_location(const LocationPenalty& penalty);

  private:
    Context& context_;
    std::unique_ptr<const Chart> chart_;
};

// At given parameters; -inf if they put the location above a failure.
double log_likelihood(Context& context, const Family& family, const Sample& sample,
                      const Params& params);

} // namespace expofit
