// The modified root's bounds from the likelihood's third derivatives at its peak. Their error falls
// as 1 / the failures, and after a pass for each unknown they need no data.
//
// Let n be the cheapest way to raise a quantity by one standard error, T the third derivatives, A
// the tangent's second and B the quantity's. At t n the plain root is t + T(n, n, n) t^2 / 6, and
// r* exceeds it by T(n, n, n) / 3 - A(n, n, n) / 2 + (trace B - B(n, n)) / 2, plus the slope along
// n of log |d canonical / d variables| / sqrt |information|.
#pragma once

#include "expofit/inference/modified_root.hpp"

namespace expofit {

class Series {
  public:
    // `best` is the minimum of the surface, and interior.
    Series(const SurfaceOf<any_size>& surface, const Place& best, const Tangent& tangent);

    // A bound on any smooth function, where the modified root is `critical`. It may be NaN.
    [[nodiscard]] double bound(const Smooth& quantity, double critical) const;

  private:
    // Of the active variables, as are the rest.
    [[nodiscard]] double cubic(const std::vector<double>& form, const Numbers& n) const;

    Place best_;
    std::vector<int> slots_;
    std::vector<double> covariance_, scaling_slopes_;
    // A coefficient for each product n[i] n[j] n[k] with i >= j >= k.
    std::vector<double> third_, tangent_second_;
};

} // namespace expofit
