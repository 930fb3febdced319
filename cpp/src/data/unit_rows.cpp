#include "expofit/data/unit_rows.hpp"

namespace expofit {

UnitRows::UnitRows(Context& context, Axis axis, std::span<const Unit> units,
                   const double* covariates, const Layout& layout)
    : Layout(layout), relative_widths_(axis == Axis::log) {
    Counts counts{};
    for (const Unit& unit : units) for_each_row(unit, [&](Kind kind, auto...) { ++counts[kind]; });
    open(context, counts);
    for (std::size_t i = 0; i < units.size(); ++i)
        for_each_row(units[i], [&](Kind kind, double from, double to, double weight) {
            const bool relative = kind == interval && relative_widths_;
            add(kind, from, to, relative ? std::expm1(to - from) : to - from, weight, i);
        });
    close();
    for (std::size_t j = 0; j < columns; ++j)
        for (std::size_t i = 0; i < size; ++i)
            x_[j * size + i] = covariates[units[sources[i]].row * columns + j];
}

UnitRows::UnitRows(Context& context, const Observations& rows)
    : relative_widths_(rows.relative_widths) {
    allocate(context, {rows.exact.size, rows.right.size, rows.left.size, rows.lower.size});
    std::size_t next = 0;
    for (const Rows& own : {rows.exact, rows.right, rows.left, rows.lower}) {
        std::copy_n(own.values, own.size, y.data() + next);
        std::copy_n(own.weights, own.size, weights.data() + next);
        next += own.size;
    }
    std::copy_n(rows.upper.values, upper.size(), upper.data());
    std::copy_n(rows.widths, upper.size(), widths_.data());
    tally();
}

UnitRows::UnitRows(Context& context, const UnitRows& all, std::size_t most)
    : Layout(all), relative_widths_(all.relative_widths_) {
    Counts counts{};
    for (const Kind kind : {exact, right, left, interval})
        counts[kind] = std::min(all.end(kind) - all.first(kind), padded(most));
    allocate(context, counts);
    codes_.resize(factors.size() * size);
    level_step = all.level_step;
    for (const Kind kind : {exact, right, left, interval}) {
        const std::size_t runs = (all.end(kind) - all.first(kind)) / padding,
                          kept = counts[kind] / padding;
        // In runs of a cache line.
        for (std::size_t k = 0; k < kept; ++k) {
            const std::size_t from = all.first(kind) + (2 * k + 1) * runs / (2 * kept) * padding,
                              to = first(kind) + k * padding;
            for (std::size_t j = 0; j <= columns; ++j) // the times, and then the covariates
                std::copy_n(all.y.data() + j * all.size + from, padding, y.data() + j * size + to);
            for (std::size_t j = 0; j < factors.size(); ++j)
                std::copy_n(all.codes(j) + from, padding, &codes_[j * size + to]);
            for (std::size_t i = 0; i < padding; ++i)
                weights[to + i] =
                    all.weights[from + i] * static_cast<double>(runs) / static_cast<double>(kept);
            if (kind != interval) continue;
            std::copy_n(&all.upper[from - all.first(kind)], padding, &upper[to - first(kind)]);
            std::copy_n(&all.widths_[from - all.first(kind)], padding, &widths_[to - first(kind)]);
        }
    }
    tally();
}

void UnitRows::allocate(Context& context, const Counts& counts) {
    for (std::size_t kind = 0; kind < counts.size(); ++kind)
        edges_[kind + 1] = size += padded(counts[kind]);
    // One allocation, since a small fit takes no longer than a few.
    const std::size_t intervals = size - first(interval);
    std::span<double> room = context.scratch(size * (2 + columns) + 2 * intervals);
    for (auto [array, length] : {std::pair(&y, size),
                                 {&x_, size * columns},
                                 {&weights, size},
                                 {&upper, intervals},
                                 {&widths_, intervals}}) {
        *array = room.first(length);
        room = room.subspan(length);
    }
}

void UnitRows::open(Context& context, const Counts& counts) {
    allocate(context, counts);
    sources.resize(size);
    next_ = edges_;
}

void UnitRows::close() {
    const std::size_t intervals = next_[interval] - first(interval);
    pad(upper.first(intervals));
    pad(widths_.first(intervals));
    for (const Kind kind : {exact, right, left, interval})
        for (std::size_t i = next_[kind]; i < end(kind); ++i) {
            y[i] = y[i - 1];
            weights[i] = 0;
            sources[i] = sources[i - 1];
        }
    tally();
}

void UnitRows::tally() {
    double least = 0;
    for (const double weight : weights) least = std::min(least, weight);
    truncated = least < 0;
    for (const Kind kind : {exact, left, interval})
        for (std::size_t i = first(kind); i < end(kind); ++i) failures += std::max(weights[i], 0.);
}

void UnitRows::unshift(const Kernels& kernels, const double* values, std::size_t first,
                       std::size_t count, const double* coordinates, double* out) const {
    kernels.subtract_products(values, count, scale_covariates(first), coordinates + shaping, out);
    coordinates += columns;
    for (std::size_t factor = 0; factor < factors.size(); coordinates += factors[factor++]) {
        const std::int32_t* own = codes(factor) + first;
        for (std::size_t i = 0; i < count; ++i)
            if (own[i] >= 0) out[i] -= level_step * coordinates[own[i]];
    }
}

Observations UnitRows::rows(std::size_t from, std::size_t to, const double* values,
                            const double* uppers) const {
    const auto within = [&](Kind kind) {
        const std::size_t start = std::clamp(first(kind), from, to),
                          stop = std::clamp(end(kind), from, to);
        return Rows{values + (start - from), weights.data() + start, stop - start};
    };
    const Rows lower = within(interval);
    return {within(exact),
            within(left),
            within(right),
            lower,
            {uppers, lower.weights, lower.size},
            widths_.data() + (std::max(from, first(interval)) - first(interval)),
            relative_widths_};
}

} // namespace expofit
