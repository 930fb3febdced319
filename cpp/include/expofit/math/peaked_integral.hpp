// An integral over the whole line whose peak may lie anywhere, and whose tails may fall slowly.
#pragma once

#include <functional>

namespace expofit {

// The logarithm of a term's size, and its sign.
struct SignedLog {
    double size, sign = 1;
};

// Nodes spread from the peak as sinh does, and are halved until the sum settles.
SignedLog peaked_integral(const std::function<SignedLog(double)>& term, double peak);

} // namespace expofit
