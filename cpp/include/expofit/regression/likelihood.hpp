// The likelihood of a regression. A covariate only shifts its row's log time, so every derivative
// in a coefficient follows from the row's own in the position.
#pragma once

#include "expofit/batch/threads.hpp"
#include "expofit/charts/chart.hpp"
#include "expofit/regression/design.hpp"

namespace expofit {

// Its variables are the three of the family, and then the coefficients' coordinates.
class RegressionLikelihood {
  public:
    using Place = Numbers;

    RegressionLikelihood(Context& context, const Execution& execution, const Request& request,
                         const Design& of, std::span<const double> known);

    const Design& design;
    [[nodiscard]] const Chart& chart() const { return *chart_; }
    [[nodiscard]] static Coordinates leading(const Place& at) { return {at[0], at[1], at[2]}; }

    // Minus the kernels' log-likelihood, in their variables. `at` gives the coefficients.
    [[nodiscard]] SizedJet at_point(const Point& point, const Place& at) const;
    // The same in the chart's coordinates.
    [[nodiscard]] SurfaceOf<any_size> surface() const;
    [[nodiscard]] static SizedJet in_coordinates(SizedJet f, const Placement& placed);
    // The size, for one failure, of the terms that truncation cancelled in the last pass.
    [[nodiscard]] double cancelled() const { return cancelled_; }

    // A function of the family's variables at one row, whose standardised covariates are `x`.
    [[nodiscard]] SizedJet of_row(const Derivatives& f, const Point& point,
                                  std::span<const double> x) const;

    // Each row of the input's weighted term and its gradient, in the kernels' variables.
    struct UnitTerms {
        Placement placed;
        std::vector<std::array<double, 1 + max_variables>> rows;
    };
    [[nodiscard]] UnitTerms unit_terms(const Place& at, const Input& input) const;
    // Over the units, each score in `left` times each in `right` and then its term: a row for each
    // of the chart's coordinates.
    [[nodiscard]] Numbers score_products(const UnitTerms& left, const UnitTerms& right,
                                         const Input& input) const;

  private:
    class Sums;
    // Calls take(first row, rows, terms) for each piece of a range, with the terms a column each.
    template <class Take>
    void for_each_piece(Context& context, std::size_t from, std::size_t to, const Point& point,
                        const Place& at, Take take) const;

    Context& context_;
    const Execution& execution_;
    std::span<const double> known_;
    std::unique_ptr<const Chart> chart_;
    mutable double cancelled_ = 0;
};

} // namespace expofit
