// The formulas are templates over `V`: a double, or an xsimd batch of doubles. These overloads give
// a double the vocabulary of a batch.
#pragma once

#include <cmath>
#include <limits>

#if defined(EXPOFIT_SANITIZED)
// Instrumenting fully inlined kernels takes the compiler many minutes.
#define EXPOFIT_INLINE inline
#define EXPOFIT_NOINLINE
#define EXPOFIT_PURE
#elif defined(_MSC_VER)
#define EXPOFIT_INLINE __forceinline
#define EXPOFIT_NOINLINE __declspec(noinline)
#define EXPOFIT_PURE __declspec(noinline)
#else
#define EXPOFIT_INLINE inline __attribute__((always_inline))
#define EXPOFIT_NOINLINE __attribute__((noinline))
// Out of line, and dropped if its result is unused.
#define EXPOFIT_PURE __attribute__((noinline, const, cold))
#endif

namespace expofit {

inline constexpr double inf = std::numeric_limits<double>::infinity();
inline constexpr double nan = std::numeric_limits<double>::quiet_NaN();
inline constexpr double epsilon = std::numeric_limits<double>::epsilon();

using std::abs;
using std::erfc;

using std::sqrt;

// e^-z and 1 - e^-z, each to full relative precision.
template <class V> struct Decay {
    V remaining, lost;
};

// The batch forms, defined in simd.hpp.
template <class V> EXPOFIT_INLINE V exp_of(V x);
template <class V> EXPOFIT_INLINE Decay<V> decay(V z);
template <class V> EXPOFIT_INLINE V log_of(V x);
template <class V> EXPOFIT_INLINE V log_with_excess(V x, V excess);

EXPOFIT_INLINE double select(bool which, double yes, double no) { return which ? yes : no; }
EXPOFIT_INLINE bool any(bool which) { return which; }
EXPOFIT_INLINE bool all(bool which) { return which; }
EXPOFIT_INLINE double reduce_min(double x) { return x; }
EXPOFIT_INLINE double exp_of(double x) { return std::exp(x); }
EXPOFIT_INLINE double log_of(double x) { return std::log(x); }
// log(x), given also x - 1 to full precision.
EXPOFIT_INLINE double log_with_excess(double x, double excess) {
    return std::abs(excess) < 0.5 ? std::log1p(excess) : std::log(x);
}
EXPOFIT_INLINE Decay<double> decay(double z) {
    if (z < 0.5) {
        const double lost = -std::expm1(-z);
        return {1 - lost, lost};
    }
    const double remaining = std::exp(-z);
    return {remaining, 1 - remaining};
}

} // namespace expofit
