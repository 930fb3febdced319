// Square systems that need not be symmetric.
#pragma once

#include "expofit/solve/expansion.hpp"

namespace expofit {

// `rows` has n rows: the matrix, and then any right-hand sides, which become the solutions. Returns
// the logarithm of the determinant's size.
double eliminate(Numbers& rows, std::size_t n);

// The solution X of a X = b.
std::vector<double> left_quotient(const Numbers& a, const Numbers& b, std::size_t n);
std::vector<double> inverse_of(const Numbers& a, std::size_t n);

} // namespace expofit
