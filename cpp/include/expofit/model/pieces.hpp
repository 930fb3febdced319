// The terms of some rows of a likelihood, and their sums.
//
// A covariate only shifts its row's log time, or its log shape. So every derivative in a
// coefficient follows from the row's own in the position, or in one further variable: its shaping.
#pragma once

#include "expofit/data/level_sums.hpp"
#include "expofit/model/cured_share.hpp"

namespace expofit {

inline constexpr std::size_t piece_rows = 256; // its terms and covariates stay in the first cache
inline constexpr int shaping_slot = depletion_slot + 1;
using RowJet = Jet<double, shaping_slot + 1>;

// Laid out as a RowJet is, with a column for each entry.
struct Piece {
    static constexpr std::size_t entries = 1 + RowJet::variables + RowJet::pairs;

    std::size_t first, count, stride;
    double* value;

    [[nodiscard]] double* gradient(int i) const { return value + (1 + i) * stride; }
    [[nodiscard]] double* hessian(int i, int j) const {
        return gradient(RowJet::variables + packed(i, j));
    }
    [[nodiscard]] Columns columns(const double* start, int number) const {
        return {start, static_cast<std::size_t>(number), stride};
    }
    // For the kernels to fill, in so many variables.
    [[nodiscard]] RowTerms terms(int variables) const {
        RowTerms own{value, {}, {}};
        for (int i = 0; i < variables; ++i) own.gradient[i] = gradient(i);
        for (int i = 0; i < packed(variables, 0); ++i)
            own.hessian[i] = gradient(RowJet::variables + i);
        return own;
    }
};

// The variables in which a model's rows have derivatives.
struct RowSlots {
    RowSlots(const Family& of, bool with_cured, bool shaped);

    const Family& family;
    bool cured;
    SmallVector<int> all; // the family's, any depletion, and any shaping
};

// Over the rows: the terms, and their products with each covariate and each pair.
class RowSums {
  public:
    RowSums(const RowSlots& slots, const UnitRows& rows, double* values);
    static std::size_t size(const RowSlots& slots, const UnitRows& rows);

    // Of the terms that truncation subtracts.
    [[nodiscard]] double& cancelled() const { return values_[0]; }

    // These spoil the piece's second derivatives. `slope` is that of the common law.
    void add(Context& context, const Piece& piece, const double* weights, double slope) const;
    // A piece of one row, with these covariates and no factors.
    void set(const Piece& piece, std::span<const double> x) const;

    // In the kernels' variables, any depletion, and the coefficients' coordinates.
    [[nodiscard]] SizedJet jet(double slope, double sign) const;

  private:
    static std::size_t unfactored_size(const Layout& layout);
    [[nodiscard]] int own() const { return max_variables + slots_.cured; }
    [[nodiscard]] double* value() const { return values_ + 1; }
    [[nodiscard]] double* gradient() const { return value() + 1; }
    [[nodiscard]] double* hessian() const { return gradient() + Joint::variables; }
    [[nodiscard]] double* slopes() const { return hessian() + Joint::pairs; }
    [[nodiscard]] double* bends(int slot) const { return slopes() + (1 + slot) * rows_.columns; }
    // With the shape's columns up to this one; and for a column of the scale, with the scale's.
    [[nodiscard]] double* shape_pairs(std::size_t j) const;
    [[nodiscard]] double* scale_pairs(std::size_t j) const;
    [[nodiscard]] LevelSums levels() const;
    void add_levels(Context& context, const Piece& piece, const double* weights,
                    double slope) const;

    const RowSlots& slots_;
    const UnitRows& rows_;
    double* values_;
};

} // namespace expofit
