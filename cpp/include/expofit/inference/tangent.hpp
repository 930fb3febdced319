// The canonical parameter of an exponential family that touches the model at the data. Each of its
// components is a weighted log-likelihood, or that sum's slope in the data.
//
// Where no unit is censored but at a failure, it is the slope as the data move with their quantiles
// held (Fraser, Reid and Wu 1999). For a location and scale that gives DiCiccio and Martin's r*.
//
// Where other times stop it, it is the covariance of the log-likelihood with the score (Skovgaard
// 1996) in the test that the fit expects. With intervals or many failures, the sum over the units
// themselves stands for that (Severini 1999).
#pragma once

#include "expofit/charts/chart.hpp"
#include "expofit/data/reading.hpp"

namespace expofit {

// Whether units left only at failures, as in a complete sample or under Type II or progressive
// censoring.
bool stops_at_failures(Context& context, const Sample& sample);

class Tangent {
  public:
    // At the estimate `best`. `units` are those of the chart's scaled, or none if the test stops at
    // failures.
    Tangent(Context& context, const Chart& chart, const Params& best, std::vector<Unit> units);

    // One for each coordinate that is free.
    [[nodiscard]] int size() const { return size_; }
    // If not, its derivatives at the estimate stand for the information.
    [[nodiscard]] bool by_quantiles() const { return by_quantiles_; }
    // Its value and gradient, in the kernels' variables.
    [[nodiscard]] Derivatives component(int k, const Point& point) const;

  private:
    // The derivatives of each row's term.
    struct Directions {
        std::array<std::span<double>, max_variables> along; // each free coordinate
        std::span<const double> position, value;
    };
    Directions gradients_along(const Observations& rows) const;
    void follow_quantiles();
    void follow_conditional_quantiles(std::vector<Unit> units);
    void cover_scores(std::vector<Unit> units, const Params& best);
    void keep(const Observations& rows, std::span<const double> weights, int k);

    Context& context_;
    const Chart& chart_;
    Placement placed_;
    bool by_quantiles_;
    int size_;
    std::array<Observations, max_variables> weighted_{};
};

} // namespace expofit
