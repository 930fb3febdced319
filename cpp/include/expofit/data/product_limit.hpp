// The estimate of Kaplan and Meier (1958).
#pragma once

#include <cstddef>

namespace expofit {

// The share left after each of some steps in time order. At each, `joined` units come under
// observation, or leave it if that is negative; `lost` of those that leave do so by the event.
// Units at risk are counted back from the last step, so those there from the start need no step.
inline void product_limit(const double* joined, const double* lost, std::size_t steps,
                          double* left) {
    double at_risk = 0;
    for (std::size_t i = steps; i-- > 0;) {
        at_risk -= joined[i];
        left[i] = lost[i] > 0 ? (at_risk > lost[i] ? 1 - lost[i] / at_risk : 0) : 1;
    }
    for (std::size_t i = 1; i < steps; ++i) left[i] *= left[i - 1];
}

} // namespace expofit
