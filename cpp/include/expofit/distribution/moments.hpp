// Moments and L-moments, in closed form where there is one and by quadrature otherwise.
#pragma once

#include "expofit/distribution/quadrature.hpp"

namespace expofit {

// E[(x / mean - 1)^k] for k up to `order`, with log mean in place of k = 0.
std::array<double, 7> central_moments(Context& context, const Standard& law, int order);

Moments ordinary_moments(Context& context, const Standard& law, int order);
Moments l_moments(Context& context, const Standard& law, int order);

} // namespace expofit
