#include "expofit/data/sample.hpp"

#include <bit>

namespace expofit {

void Sample::tally(const Kernels& kernels) {
    const auto summarise = [&](const Column& column) {
        return column.empty() ? Summary{inf, -inf, 0, 0}
                              : kernels.summary(column.values.data(), column.size());
    };
    summary = summarise(exact);
    failures = exact.total() + left.total() + lower.total();
    units = failures + right.total();
    const Summary before = summarise(left), within = summarise(upper);
    const double reached = std::max(summary.max, summarise(right).max);
    extremes = {std::min({summary.min, before.min, within.min}),
                std::max(reached, summarise(lower).max),
                std::max({reached, before.max, within.max})};
}

double Sample::failed_mean() const {
    double mean = exact.values[0] * (1 + summary.sum / failures);
    if (!exact.weights && mean > summary.min && mean < summary.max &&
        mean > least_relative_mean * exact.values[0])
        return mean;
    mean = 0;
    for (std::size_t i = 0; i < exact.size(); ++i)
        mean += exact.weight(i) / failures * exact.values[i];
    return mean;
}

Sample outline(Context& context, const Sample& sample, std::size_t bins) {
    const auto condense = [&](const Column& column) {
        if (column.size() <= 2 * bins) return column;
        // The bits of a positive double rise nearly as its logarithm does.
        const Summary range = context.kernels.summary(column.values.data(), column.size());
        const auto lowest = std::bit_cast<std::uint64_t>(range.min);
        const auto shift = static_cast<unsigned>(
            std::bit_width((std::bit_cast<std::uint64_t>(range.max) - lowest) / bins));
        const auto start_of = [&](std::uint64_t bin) { return lowest + (bin << shift); };
        const auto sums =
            context.filled(3 * bins, 0); // of 1, d and d^2, with d the bits past the start
        for (std::size_t i = 0; i < column.size(); ++i) {
            const auto bits = std::bit_cast<std::uint64_t>(column.values[i]),
                       bin = (bits - lowest) >> shift;
            const double d = static_cast<double>(static_cast<std::int64_t>(bits - start_of(bin))),
                         weight = column.weight(i);
            sums[3 * bin] += weight;
            sums[3 * bin + 1] += weight * d;
            sums[3 * bin + 2] += weight * d * d;
        }
        ColumnBuilder pairs(context, 2 * bins);
        for (std::size_t bin = 0; bin < bins; ++bin) {
            const double count = sums[3 * bin];
            if (count == 0) continue;
            const double mean = sums[3 * bin + 1] / count,
                         deviation =
                             std::sqrt(std::max(sums[3 * bin + 2] / count - mean * mean, 0.));
            for (const double d : {mean - deviation, mean + deviation}) {
                const double time = std::bit_cast<double>(
                    start_of(bin) + static_cast<std::uint64_t>(static_cast<std::int64_t>(d)));
                pairs.merge(time > range.min ? std::min(time, range.max) : range.min, count / 2);
            }
        }
        return pairs.column();
    };
    Sample result{condense(sample.exact), condense(sample.left), condense(sample.right),
                  condense(sample.entry), sample.lower,          sample.upper,
                  condense(sample.until), sample.opens,          sample.closes};
    result.outlined = true;
    result.tally(context.kernels);
    return result;
}

Sample failures_of(const Kernels& kernels, const Sample& sample) {
    Sample failed{sample.exact, sample.left, {}, {}, sample.lower, sample.upper};
    failed.tally(kernels);
    return failed;
}

Sample shifted(Context& context, const Sample& sample, double loc) {
    const auto above = [&](const Column& column) {
        ColumnBuilder builder(context, column.size());
        for (std::size_t i = 0; i < column.size(); ++i)
            if (column.values[i] > loc) builder.add(column.values[i] - loc, column.weight(i));
        return builder.column();
    };
    Sample result;
    result.exact = above(sample.exact);
    result.right = above(sample.right);
    result.entry = above(sample.entry);
    // An interval that starts below the location is open.
    const auto divide = [&](Column Sample::* open, Column Sample::* from, Column Sample::* to) {
        const Column &before = sample.*open, &starts = sample.*from, &ends = sample.*to;
        ColumnBuilder left(context, before.size() + starts.size()), lower(context, starts.size()),
            upper(context, starts.size());
        for (std::size_t i = 0; i < before.size(); ++i)
            left.add(before.values[i] - loc, before.weight(i));
        for (std::size_t i = 0; i < starts.size(); ++i) {
            const bool opened = starts.values[i] <= loc;
            (opened ? left : upper).add(ends.values[i] - loc, ends.weight(i));
            if (!opened) lower.add(starts.values[i] - loc, starts.weight(i));
        }
        result.*open = left.column();
        result.*from = lower.column();
        result.*to = upper.column();
    };
    divide(&Sample::left, &Sample::lower, &Sample::upper);
    divide(&Sample::until, &Sample::opens, &Sample::closes);
    result.tally(context.kernels);
    return result;
}

} // namespace expofit
