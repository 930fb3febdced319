#include "expofit/math/peaked_integral.hpp"

#include <algorithm>
#include <cmath>

namespace expofit {
namespace {

constexpr double beyond_doubles = 2000; // no width brings a peak this high or low back into range
constexpr double least_width = 1e-9, fall_at_width = 2; // as for a normal peak at two deviations
constexpr double reach = 24;                            // 1e10 widths to either side
constexpr int fewest_nodes = 256, most_nodes = 65536;
constexpr double settled = 1e-10; // the error is then about its square

} // namespace

SignedLog peaked_integral(const std::function<SignedLog(double)>& term, double peak) {
    const SignedLog top = term(peak);
    if (std::abs(top.size) > beyond_doubles) return top;
    double width = 1;
    while (width > least_width &&
           std::min(term(peak - width).size, term(peak + width).size) < top.size - fall_at_width)
        width /= 2;
    double sum = 0, integral = 0;
    for (int nodes = fewest_nodes; nodes <= most_nodes; nodes *= 2) {
        const double step = 2 * reach / nodes, before = integral;
        const int stride = nodes == fewest_nodes ? 1 : 2;
        for (int k = stride - 1; k < nodes; k += stride) {
            const double v = k * step - reach;
            const SignedLog at = term(peak + width * std::sinh(v));
            if (!std::isnan(at.size)) sum += at.sign * std::cosh(v) * std::exp(at.size - top.size);
        }
        integral = sum * step * width;
        if (std::abs(integral - before) < settled * std::abs(integral)) break;
    }
    return {top.size + std::log(std::abs(integral)), std::copysign(1., integral)};
}

} // namespace expofit
