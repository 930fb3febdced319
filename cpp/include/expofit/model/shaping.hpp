// Rows whose shapes differ. A row's shaping adds to the logarithm of the family's sharpness, or of
// its power if it has no shape, and leaves the scale alone.
#pragma once

#include "expofit/model/pieces.hpp"

namespace expofit {

Point shaped(const Family& family, Point point, double shaping);

// The terms of rows that lie at `values` and `uppers`, which this may overwrite. Each is in the
// variables of its own law.
void fill_shaped(Context& context, const Family& family, const UnitRows& rows, bool survived,
                 double* values, double* uppers, const Point& point, const double* shapings,
                 const Piece& piece);

// From those to the variables of the common law, and the shaping. The shapings are overwritten.
void lift_shaped(const Kernels& kernels, const RowSlots& slots, const Point& point,
                 double* shapings, const Piece& piece);

} // namespace expofit
