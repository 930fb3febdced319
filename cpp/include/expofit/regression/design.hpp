// A sample with covariates, standardised for the kernels: log scale = intercept + covariates .
// coefficients.
#pragma once

#include "expofit/data/reading.hpp"
#include "expofit/data/scaled_sample.hpp"
#include "expofit/solve/expansion.hpp"
#include "expofit/solve/roots.hpp"

namespace expofit {

struct Covariates {
    const double* values;          // a row for each row of the input
    std::span<const double> known; // a coefficient for each column, NaN if it is to be estimated
};

// Each row is the chance, or density, of failing between two times. Those of truncation have
// negative weights. The rows lie in the kernels' order, each kind padded.
class Design {
  public:
    // It starts from the `pilot` coefficients, or else from least squares.
    Design(Context& context, const Request& request, const Input& input, const Sample& sample,
           const Covariates& covariates, std::span<const double> pilot = {});
    Design(const Design&) = delete;
    Design& operator=(const Design&) = delete;

    const std::size_t columns;
    // Why there is no estimate, with the column and the row at fault.
    Reason reason = Reason::none;
    std::size_t culprit = 0, position = 0;
    // Whether the failures with a lower end leave `culprit` undetermined, so that its coefficient
    // may be infinite.
    bool deficient = false;
    bool truncated = false;

    // That of the residuals from the start. Its rows are the times themselves.
    ScaledSample scaled;
    std::size_t size = 0;
    std::span<double> y, upper, weights; // `upper` starts at the first interval
    std::vector<std::size_t> sources;    // each row's in the input
    // A coordinate is a coefficient times `units`, and multiplies the covariate less `centres`.
    Numbers centres, units, start;

    [[nodiscard]] Columns covariates(std::size_t from) const {
        return {x_.data() + from, columns, size};
    }
    [[nodiscard]] Columns times_and_covariates() const { return {y.data(), 1 + columns, size}; }
    // The rows in a range, with their values taken from `values` and `uppers`, which start there
    // too.
    [[nodiscard]] Observations rows(std::size_t from, std::size_t to, const double* values,
                                    const double* uppers) const;
    [[nodiscard]] std::size_t first_interval() const { return edges_[3]; }
    // Whether, at these coordinates of the coefficients, one residual suits every row to within
    // `slack` and rounding. The likelihood then rises without end as the law narrows about it.
    [[nodiscard]] bool explained_by(Context& context, const double* coefficients,
                                    double slack) const;

  private:
    void allocate(Context& context, const std::array<std::size_t, 4>& counts);
    void lay_out(Context& context, const Request& request, const Input& input,
                 const Sample& sample);
    void take_logarithms(Context& context, double reference);
    void standardise(Context& context, const Covariates& covariates, bool centred);
    void regress(Context& context, const Covariates& covariates, std::span<const double> pilot,
                 bool centred);
    // The least residual by which a unit is known to have failed, and the greatest that one is
    // known to have outlived, under these coefficients. It may stop once they are `enough` apart.
    Range known_residuals(Context& context, const double* coefficients, double enough = inf) const;
    void measure(Context& context, const Request& request, const Sample& sample);

    std::array<std::size_t, 5> edges_{}; // exact, right, left, intervals
    double spread_ = 1;                  // the standard deviation of each column of x_

    std::span<double> x_, widths_, middles_; // the last is a time for each row
    // The failures' weights; and the same without the left-censored, unless all of them are.
    std::span<double> failed_, located_;
};

} // namespace expofit
