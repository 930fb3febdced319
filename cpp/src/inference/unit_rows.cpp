#include "expofit/inference/unit_rows.hpp"

namespace expofit {

UnitRows::UnitRows(Context& context, const ScaledSample& scaled, std::span<const Unit> units,
                   std::span<const double> extra)
    : exit(units.size(), none), truncation(units.size(), none) {
    const std::size_t n = units.size();
    ColumnBuilder exact(context, n + extra.size()), right(context, 2 * n), left(context, 2 * n),
        lower(context, 2 * n), upper(context, 2 * n);
    for (const double time : extra) exact.add(time, 1);
    // Both kinds of row are the chance of failing between two times.
    const auto for_each_row = [&](auto take) {
        for (std::size_t i = 0; i < n; ++i) {
            const Unit& unit = units[i];
            if (unit.lower < inf) take(unit.lower, unit.upper, exit[i]);
            if (unit.entry > -inf || unit.until < inf) take(unit.entry, unit.until, truncation[i]);
        }
    };
    const auto kind_of = [&](double from, double to) {
        return from == to ? &exact : to == inf ? &right : from == -inf ? &left : &lower;
    };
    for (ColumnBuilder* kind : {&exact, &right, &left, &lower}) {
        for_each_row([&](double from, double to, std::size_t& row) {
            if (kind_of(from, to) != kind) return;
            row = size + kind->column().size();
            kind->add(kind == &left ? to : from, 1);
            if (kind == &lower) upper.add(to, 1);
        });
        size += padded(kind->column().size());
    }
    Sample sample{exact.column(), left.column(), right.column(), {},
                  lower.column(), upper.column()};
    sample.tally(context.kernels);
    rows = rows_in(context, scaled, sample);
}

} // namespace expofit
