#include "expofit/data/tied_minima.hpp"

namespace expofit {

Separated separate_minima(Context& context, const Sample& sample) {
    const Column x = sorted(context, sample.exact);
    const double low = x.values[0];
    std::size_t next = 0;
    double count = 0;
    for (; next < x.size() && x.values[next] == low; ++next) count += x.weight(next);
    if (count == 1 || next == x.size()) return {complete_sample(context.kernels, x), false};
    constexpr std::size_t most_ranks = 1024; // for_each_rank takes fewer for any count
    ColumnBuilder rows(context, x.size() + most_ranks);
    const double step = (x.values[next] - low) / (2 * count), above = std::nextafter(low, inf);
    rows.add(low, 1);
    for_each_rank(1, count - 1, inf, [&](double rank, double weight) {
        rows.add(std::max(low + rank * step, above), weight);
    });
    for (; next < x.size(); ++next) rows.add(x.values[next], x.weight(next));
    return {complete_sample(context.kernels, rows.column()), true};
}

} // namespace expofit
