// The likelihood of one family's law, with any covariates and any cured share.
#pragma once

#include "expofit/batch/threads.hpp"
#include "expofit/charts/chart.hpp"
#include "expofit/estimators/likelihood.hpp"
#include "expofit/model/model.hpp"
#include "expofit/model/pieces.hpp"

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

    // The law of a row whose standardised covariates are `x`, but for its shift.
    [[nodiscard]] Point point_of(const Point& common, std::span<const double> x,
                                 const Place& at) const;
    // From a function of that, to one of the coordinates. Here and below there are no factors.
    [[nodiscard]] SizedJet of_row(const Joint& f, const Placement& placed,
                                  std::span<const double> x, const Place& at) const;

    // The gradient of each row's unit's own term, unweighted: a column for each variable. With
    // `survived` each row is taken for a survivor, and is divided by its slope in the time.
    [[nodiscard]] Columns scores(const Place& at, bool survived = false) const;
    // For each column of `factors`: the sum over the rows of that times their weighted terms or,
    // with `in_time`, times the terms' slopes in the time. Hessians are left out.
    [[nodiscard]] std::vector<SizedJet> weighted_sums(const Columns& factors, const Place& at,
                                                      bool in_time = false) const;

    // The sum over the rows of `factors` times the products of their units' scores, as a Hessian.
    [[nodiscard]] SizedJet score_products(const double* factors, const Place& at) const;

    // Of rows that are all survivors: each one's chance of lasting from its value to a later one.
    struct Lasting {
        SizedJet staying;        // their sum, over e^offset
        double failing = 0;      // that of the other chances
        double variance = 0;     // and of the products
        double likeliest = -inf; // the greatest log chance
    };
    [[nodiscard]] Lasting lasting(const double* later, double offset, const Place& at) const;

  private:
    // The terms of a piece's rows, if they lay at `y`.
    void fill(Context& context, const Piece& piece, const double* y, const Point& point,
              const Place& at, bool survived) const;
    template <class Take>
    void for_each_piece(Context& context, std::size_t from, std::size_t to, const Point& point,
                        const Place& at, bool survived, Take take) const {
        const Context::Scope scope(context);
        const std::size_t stride = std::min(piece_rows, to - from);
        Piece piece{from, 0, stride, context.scratch(Piece::entries * stride).data()};
        for (; piece.first < to; piece.first += piece_rows) {
            piece.count = std::min(piece_rows, to - piece.first);
            fill(context, piece, rows.y.data(), point, at, survived);
            take(piece);
        }
    }
    void mix(Context& context, const Piece& piece, double depletion) const;
    [[nodiscard]] double shaping_of(std::span<const double> x, const Place& at) const;
    [[nodiscard]] SizedJet by_pieces(const Point& point, const Place& at) const;
    void to_coordinates(SizedJet& f, const Placement& placed) const;
    // The same as `scores`, with a column for each of a row's own variables.
    [[nodiscard]] Piece row_scores(const Point& point, const Place& at, bool survived) const;

    RowSlots slots_;
    Context& context_;
    const Execution* execution_;
    mutable double cancelled_ = 0;
};

} // namespace expofit
