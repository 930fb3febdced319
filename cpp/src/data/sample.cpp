#include "expofit/data/sample.hpp"

namespace expofit {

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
