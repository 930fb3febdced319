// A sample with covariates, standardised for the kernels: log scale = intercept + covariates .
// coefficients, and the log shape likewise.
#pragma once

#include "expofit/data/unit_rows.hpp"
#include "expofit/solve/expansion.hpp"
#include "expofit/solve/roots.hpp"

namespace expofit {

struct Covariates {
    const double* values;          // a row for each row of the input
    std::span<const double> known; // each coefficient, NaN if it is to be estimated
    Layout layout;

    [[nodiscard]] std::span<const double> row(std::size_t i) const {
        return {values + i * layout.width(), layout.width()};
    }
};

// The rows' sources are those of the input.
class Design : public UnitRows {
  public:
    // It starts from the `pilot` coefficients, or else from least squares.
    Design(Context& context, const Request& request, const Input& input, const Sample& sample,
           const Covariates& covariates, std::span<const double> pilot = {});

    // Why there is no estimate, with the column and the row at fault.
    Reason reason = Reason::none;
    std::size_t culprit = 0, position = 0;
    // Whether the failures with a lower end leave `culprit` undetermined, so that its coefficient
    // may be infinite.
    bool deficient = false;

    // That of the residuals from the start. Its rows are the times themselves.
    ScaledSample scaled;
    // A coordinate is a coefficient times `units`, and multiplies the covariate less `centres`.
    Numbers centres, units, start;

    [[nodiscard]] double standardised(std::size_t j, double x) const {
        return (x - centres[j]) / units[j];
    }
    [[nodiscard]] Columns times_and_covariates() const { return {y.data(), 1 + columns, size}; }
    // That of the residuals, as if only the failures had been seen.
    [[nodiscard]] ScaledSample failures_alone() const;
    // The failures' normal equations, in the intercept and the covariates.
    [[nodiscard]] SizedJet failures_products(Context& context) const;
    // The same with each failure weighted by its leverage, given those and the free variables.
    [[nodiscard]] SizedJet leveraged_products(Context& context, const SizedJet& products,
                                              const MaskOf<any_size>& free) const;
    // The effective number of failures (Kish 1965), if each has this influence on an estimate: a
    // constant, and a multiple of each covariate.
    [[nodiscard]] double effective_failures(Context& context, const Numbers& influence) const;
    // Whether, at these coordinates of the coefficients, one residual suits every row to within
    // `slack` and rounding. The likelihood then rises without end as the law narrows about it.
    [[nodiscard]] bool explained_by(Context& context, const double* coefficients,
                                    double slack) const;
    // The greatest distance of a row's log shape from that at the centres.
    [[nodiscard]] double shape_reach(Context& context, const double* coefficients) const;

  private:
    void lay_out(Context& context, const Request& request, const Input& input,
                 const Sample& sample);
    void take_logarithms(Context& context, double reference);
    void take_covariates(const Covariates& covariates);
    void take_codes(const Covariates& covariates);
    void standardise(Context& context, const Request& request, const Covariates& covariates);
    void check_shaping(Context& context, const Request& request, const Covariates& covariates);
    void regress(Context& context, const Covariates& covariates, std::span<const double> pilot,
                 bool centred);
    // The least residual by which a unit is known to have failed, and the greatest that one is
    // known to have outlived, under these coefficients. It may stop once they are `enough` apart.
    Range known_residuals(Context& context, const double* coefficients, double enough = inf) const;
    std::span<double> negated_influences(Context& context, const Numbers& influence) const;
    void measure(Context& context, const Request& request, const Sample& sample);

    bool any_cured_; // then a survivor may have outlived any law
    Spread failures_spread_;
    std::span<double> middles_; // a time for each row
    // The failures' weights; and the same without the left-censored, unless all of them are.
    std::span<double> failed_, located_;
};

} // namespace expofit
