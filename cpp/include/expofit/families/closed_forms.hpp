// What the families' closed forms share.
#pragma once

#include "expofit/families/family.hpp"
#include "expofit/math/special.hpp"

namespace expofit {

inline Moments from_cumulants(double mean, double variance, double third, double fourth) {
    const double deviation = std::sqrt(variance);
    return {std::log(mean), deviation / mean, third / variance / deviation,
            fourth / variance / variance};
}

// From the expected maxima, or minima, of 1 to 4 lifetimes, each less the mean.
inline Moments from_extremes(double mean, double two, double three, double four) {
    return {std::log(mean), std::abs(two) / mean, (2 * three - 3 * two) / std::abs(two),
            (5 * four - 10 * three + 6 * two) / two};
}

} // namespace expofit
