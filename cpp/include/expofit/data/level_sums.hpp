// Derivatives in the levels of factors, in a time that does not grow with their number.
#pragma once

#include "expofit/data/unit_rows.hpp"
#include "expofit/solve/expansion.hpp"

namespace expofit {

// A level's record has its gradient, and then its row of the Hessian: with the `others`, which come
// before any level; with the levels of earlier factors; and with itself.
class LevelSums {
  public:
    LevelSums(const UnitRows& rows, std::size_t others, double* values)
        : rows_(rows), others_(others), values_(values) {}
    static std::size_t size(const Layout& layout, std::size_t others);

    // For each row, the product of two numbers. It is 0 if the first is null.
    using Term = std::array<const double*, 2>;
    // The terms are the rows' weighted derivatives in their own level: the first, the second, and
    // those with each of the others.
    void add(std::size_t first, std::size_t count, std::span<const Term> terms) const;
    void write(SizedJet& f, double sign = 1) const;

  private:
    const UnitRows& rows_;
    std::size_t others_;
    double* values_;
};

} // namespace expofit
