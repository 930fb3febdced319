#include "expofit/estimators/misfit.hpp"

#include <utility>

#include "expofit/data/ranks.hpp"
#include "expofit/distribution/law.hpp"

namespace expofit {
namespace {

// Calls visit(row, F(value)) for each row.
template <class Visit>
void for_each_cdf(Context& context, const Family& family, const Law& law, const Column& x,
                  Visit visit) {
    constexpr std::size_t piece = 4096;
    const auto cdf = context.scratch(std::min(piece, x.size()));
    for (std::size_t start = 0; start < x.size(); start += piece) {
        const std::size_t size = std::min(piece, x.size() - start);
        context.charge(size);
        context.kernels.evaluate(family, Function::cdf, law, x.values.data() + start, size,
                                 cdf.data());
        for (std::size_t i = 0; i < size; ++i) visit(start + i, cdf[i]);
    }
}

// An upper bound on Kolmogorov's distance that needs no sort.
double binned_distance(Context& context, const Family& family, const Law& law,
                       const Sample& sample) {
    constexpr std::size_t bins = 32;
    std::array<double, bins + 1> units{};
    for_each_cdf(context, family, law, sample.exact, [&](std::size_t i, double cdf) {
        units[cdf < 1 ? static_cast<std::size_t>(cdf * bins) : bins] += sample.exact.weight(i);
    });
    const double share = 1 / sample.units;
    double below = 0, distance = 0;
    for (std::size_t k = 0; k < bins; ++k) {
        below += units[k];
        distance = std::max(distance, std::abs(below * share - static_cast<double>(k + 1) / bins));
    }
    return distance + 1. / bins;
}

// The distance from the middle of each step of the empirical curve, so that ties are no misfit.
double midstep_distance(Context& context, const Family& family, const Law& law,
                        const Sample& sample) {
    const Column x = sorted(context, sample.exact);
    double below = 0, step = 0, distance = 0;
    for_each_cdf(context, family, law, x, [&](std::size_t i, double cdf) {
        step += x.weight(i);
        if (i + 1 < x.size() && x.values[i + 1] == x.values[i]) return;
        distance = std::max(distance, std::abs((below + step / 2) / sample.units - cdf));
        below += std::exchange(step, 0);
    });
    return distance;
}

} // namespace

bool misses_sample(Context& context, const Family& family, const Sample& sample,
                   const Params& params) {
    const Law law = make_law(family, params);
    // The chance, under the law, of a sample with so extreme a value.
    constexpr double all_but_impossible = 1e-6;
    const auto impossible = [&](Function tail, double x) {
        return sample.units * evaluate(context.kernels, family, tail, law, x) < all_but_impossible;
    };
    // A location at or above the minimum is either the method's design or has a note of its own.
    if (impossible(Function::sf, sample.summary.max) ||
        (params.loc < sample.summary.min && impossible(Function::cdf, sample.summary.min)))
        return true;
    // Ten points of probability beyond Kolmogorov's 5% point.
    const double allowed = 0.1 + 1.36 / std::sqrt(sample.units);
    return binned_distance(context, family, law, sample) > allowed &&
           midstep_distance(context, family, law, sample) > allowed;
}

} // namespace expofit
