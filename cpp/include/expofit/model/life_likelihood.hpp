// The likelihood of one family's law, with any covariates and any cured share.
//
// A covariate only shifts its row's log time, so every derivative in a coefficient follows from the
// row's own in the position.
#pragma once

#include "expofit/batch/threads.hpp"
#include "expofit/charts/chart.hpp"
#include "expofit/data/unit_rows.hpp"
#include "expofit/estimators/likelihood.hpp"
#include "expofit/model/cured_share.hpp"
#include "expofit/model/model.hpp"

namespace expofit {

// What lies on top of the family's law.
struct Layers {
    double cured_share = 0;                 // NaN if it is unknown
    std::span<const double> coefficients{}; // likewise
    LocationPenalty penalty{};
};

// Its variables are the three of the chart, the depletion if any are cured, and then the
// coefficients' coordinates.
class LifeLikelihood {
  public:
    // Large samples are shared among the threads of `execution`, if that is given.
    LifeLikelihood(Context& context, const Chart& on, const UnitRows& of, const Layers& with,
                   const Execution* execution = nullptr);

    const Chart& chart;
    const UnitRows& rows;
    const Layers layers;
    const int first_coefficient, variables;

    [[nodiscard]] bool cured() const { return first_coefficient > max_variables; }
    [[nodiscard]] static Coordinates leading(const Place& at) { return {at[0], at[1], at[2]}; }
    // With every coefficient 0.
    [[nodiscard]] Place place_of(const Coordinates& coordinates, double depletion = 0) const;

    // Minus the kernels' log-likelihood, in their variables. `at` gives the other variables.
    [[nodiscard]] SizedJet at_point(const Point& point, const Place& at) const;
    // The same in the chart's coordinates.
    [[nodiscard]] SurfaceOf<any_size> surface() const;
    // The part of that which is no likelihood.
    [[nodiscard]] double penalty_at(const Place& at) const;
    // The size, for one failure, of the terms that truncation cancelled in the last pass.
    [[nodiscard]] double cancelled() const { return cancelled_; }

    // A function of the law at one row, whose standardised covariates are `x`, in the coordinates.
    [[nodiscard]] SizedJet of_row(const Joint& f, const Placement& placed,
                                  std::span<const double> x = {}) const;

    // The gradient of each row's unit's own term, unweighted: a column for each variable. With
    // `survived` each row is taken for a survivor, and is divided by its slope in the time.
    [[nodiscard]] Columns scores(const Place& at, bool survived = false) const;
    // For each column of `factors`: the sum over the rows of that times their weighted terms or,
    // with `in_time`, times the terms' slopes in the time. Hessians are left out.
    [[nodiscard]] std::vector<SizedJet> weighted_sums(const Columns& factors, const Place& at,
                                                      bool in_time = false) const;

  private:
    class Sums;
    struct Piece;

    template <class Take>
    void for_each_piece(Context& context, std::size_t from, std::size_t to, const Point& point,
                        const Place& at, bool survived, Take take) const;
    void mix(Context& context, const Piece& piece, double depletion) const;
    void add_piece(const Kernels& kernels, const Piece& piece, const Sums& sums) const;
    [[nodiscard]] SizedJet by_pieces(const Point& point, const Place& at) const;
    void to_coordinates(SizedJet& f, const Placement& placed) const;

    Context& context_;
    const Execution* execution_;
    mutable double cancelled_ = 0;
};

} // namespace expofit
