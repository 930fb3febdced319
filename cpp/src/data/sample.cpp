#include "expofit/data/sample.hpp"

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

Sample thinned(Context& context, const Sample& sample, std::size_t stride) {
    constexpr std::size_t fewest = 32; // rows of a kind: thinning fewer would save nothing
    const auto thin = [&](const Column& column) {
        const std::size_t step = std::clamp<std::size_t>(column.size() / fewest, 1, stride);
        ColumnBuilder kept(context, column.size() / step + 1);
        // Rows with counts of their own stay unequal, so each run keeps its total.
        for (std::size_t start = 0; start < column.size(); start += step) {
            const Column run{column.values.subspan(start, std::min(step, column.size() - start)),
                             column.weights ? column.weights + start : nullptr};
            if (run.size() == step || start == 0)
                kept.add(run.values[run.size() / 2], run.total() / static_cast<double>(stride));
        }
        return kept.column();
    };
    Sample result{thin(sample.exact), thin(sample.left),  thin(sample.right),
                  thin(sample.entry), thin(sample.lower), thin(sample.upper)};
    result.tally(context.kernels);
    return result;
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
    const std::size_t intervals = sample.lower.size();
    ColumnBuilder left(context, sample.left.size() + intervals), lower(context, intervals),
        upper(context, intervals);
    for (std::size_t i = 0; i < sample.left.size(); ++i)
        left.add(sample.left.values[i] - loc, sample.left.weight(i));
    for (std::size_t i = 0; i < intervals; ++i) {
        const bool open = sample.lower.values[i] <= loc;
        (open ? left : upper).add(sample.upper.values[i] - loc, sample.upper.weight(i));
        if (!open) lower.add(sample.lower.values[i] - loc, sample.lower.weight(i));
    }
    result.left = left.column();
    result.lower = lower.column();
    result.upper = upper.column();
    result.tally(context.kernels);
    return result;
}

} // namespace expofit
