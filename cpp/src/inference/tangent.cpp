#include "expofit/inference/tangent.hpp"

#include "expofit/data/ranks.hpp"
#include "expofit/inference/expected_test.hpp"

namespace expofit {
namespace {

// In the order of the kernels' row gradients.
constexpr std::array kinds{&Observations::exact, &Observations::right, &Observations::left,
                           &Observations::lower};

// With more failures their own scores serve as well as the expectation does, and cost less.
constexpr double many_failures = 100;

bool failed_exactly(const Unit& unit) { return unit.lower == unit.upper && unit.upper < inf; }
bool survived(const Unit& unit) { return unit.upper == inf; }

// How fast a row moves along a coordinate, from the derivatives of its log(1 - F) in that and in
// the position. One so early that F underflows has no say.
double pace(double along, double in_position) { return in_position == 0 ? 0 : along / in_position; }

// A sample with a row for each node, and for each end of each unit, and where the kernels put them.
struct Layout {
    Sample sample;
    std::vector<std::size_t> exit, entry; // of each unit; `none` if it has no such row
    static constexpr std::size_t none = -1;
};

Layout lay_out(Context& context, const std::vector<Unit>& units,
               const std::vector<ExpectedFailure>& nodes) {
    const std::size_t n = units.size();
    ColumnBuilder exact(context, n + nodes.size()), right(context, 2 * n), left(context, n),
        lower(context, n), upper(context, n);
    for (const ExpectedFailure& node : nodes) exact.add(node.time, 1);
    Layout layout{{}, std::vector(n, Layout::none), std::vector(n, Layout::none)};
    std::size_t start = 0;
    const auto place = [&](ColumnBuilder& column, std::vector<std::size_t>& rows, auto has,
                           double Unit::* time) {
        for (std::size_t i = 0; i < n; ++i) {
            if (!has(units[i])) continue;
            rows[i] = start + column.column().size();
            column.add(units[i].*time, 1);
        }
    };
    const auto within = [](const Unit& unit) {
        return unit.lower > -inf && !failed_exactly(unit) && !survived(unit);
    };
    place(exact, layout.exit, failed_exactly, &Unit::lower);
    start += padded(exact.column().size());
    place(
        right, layout.exit, [](const Unit& unit) { return survived(unit) && unit.lower < inf; },
        &Unit::lower);
    place(right, layout.entry, [](const Unit& unit) { return unit.entry > -inf; }, &Unit::entry);
    start += padded(right.column().size());
    place(left, layout.exit, [](const Unit& unit) { return unit.lower == -inf; }, &Unit::upper);
    start += padded(left.column().size());
    place(upper, layout.exit, within, &Unit::upper);
    place(lower, layout.exit, within, &Unit::lower);
    layout.sample = {exact.column(), left.column(), right.column(), {},
                     lower.column(), upper.column()};
    layout.sample.tally(context.kernels);
    return layout;
}

} // namespace

bool stops_at_failures(Context& context, const Sample& sample) {
    if (!sample.right_censored()) return false;
    if (sample.right.empty()) return true;
    if (sample.last_survival() > sample.summary.max) return false;
    const Context::Scope scope(context);
    const Column failures = sorted(context, {sample.exact.values});
    return std::ranges::all_of(sample.right.values, [&](double time) {
        return std::ranges::binary_search(failures.values, time);
    });
}

Tangent::Tangent(Context& context, const Chart& chart, const Params& best, std::vector<Unit> units)
    : context_(context), chart_(chart), placed_(chart.place(chart.locate(chart.point(best)))),
      by_quantiles_(std::ranges::all_of(units, failed_exactly)),
      size_(static_cast<int>(std::ranges::count(chart.active, true))) {
    if (units.empty()) follow_quantiles();
    else if (by_quantiles_) follow_conditional_quantiles(units);
    else cover_scores(std::move(units), best);
}

Tangent::Directions Tangent::gradients_along(const Observations& rows) const {
    std::size_t size = 0;
    for (const auto kind : kinds) size += (rows.*kind).size;
    const int variables = chart_.family.slots.count();
    std::array<double*, max_variables> gradients{};
    for (int j = 0; j < variables; ++j) gradients[j] = context_.scratch(size).data();
    context_.kernels.row_gradients(chart_.family, rows, placed_.point, gradients.data());
    Directions found{{}, {gradients[position_slot], size}};
    for (int slot = 0, k = 0; slot < max_variables; ++slot) {
        if (!chart_.active[slot]) continue;
        const auto along = found.along[k++] = context_.filled(size, 0);
        for (int j = 0; j < variables; ++j)
            for (std::size_t i = 0; i < size; ++i)
                along[i] += gradients[j][i] * placed_.variables[j].gradient[slot];
    }
    return found;
}

void Tangent::keep(const Observations& rows, std::span<const double> weights, int k) {
    weighted_[k] = rows;
    for (const auto kind : kinds) {
        (weighted_[k].*kind).weights = weights.data();
        weights = weights.subspan((rows.*kind).size);
    }
}

void Tangent::follow_quantiles() {
    const Observations& rows = chart_.frame.rows;
    const std::array groups{rows.exact, rows.right};
    const std::array found{gradients_along({.right = rows.exact}),
                           gradients_along({.right = rows.right})};
    for (int k = 0; k < size_; ++k) {
        const auto weights = context_.scratch(rows.exact.size + rows.right.size);
        for (std::size_t group = 0, row = 0; group < groups.size(); ++group)
            for (std::size_t i = 0; i < groups[group].size; ++i)
                weights[row++] = groups[group].weights[i] *
                                 pace(found[group].along[k][i], found[group].position[i]);
        keep(rows, weights, k);
    }
}

// Under truncation what is held is the quantile given survival to entry, and the entry stays put.
void Tangent::follow_conditional_quantiles(const std::vector<Unit>& units) {
    const Layout layout = lay_out(context_, units, {});
    const Observations rows = rows_of(layout.sample);
    const Directions exits = gradients_along({.right = rows.exact}),
                     entries = gradients_along({.right = rows.right});
    for (int k = 0; k < size_; ++k) {
        const auto weights = context_.filled(rows.exact.size, 0);
        for (std::size_t i = 0; i < units.size(); ++i) {
            const std::size_t exit = layout.exit[i], entry = layout.entry[i];
            const double before =
                entry == Layout::none ? 0 : entries.along[k][entry - rows.exact.size];
            weights[exit] =
                units[i].count * pace(exits.along[k][exit] - before, exits.position[exit]);
        }
        keep({.exact = rows.exact}, weights, k);
    }
}

Observations Tangent::rows_of(const Sample& sample) const {
    return make_frame(context_, sample, Axis::log, std::exp(chart_.frame.log_unit)).rows;
}

// A unit's term is that of its exit less that of its entry, and both are weighted by its score.
void Tangent::cover_scores(std::vector<Unit> units, const Params& best) {
    const bool timed = std::ranges::all_of(
        units, [](const Unit& unit) { return failed_exactly(unit) || survived(unit); });
    ExpectedTest test;
    if (timed && chart_.frame.failures <= many_failures) {
        test = expected_test(context_, chart_.family, best, units);
        units.clear();
        for (const Watch& watch : test.watches)
            units.push_back({watch.end, inf, watch.entry > 0 ? watch.entry : -inf,
                             watch.running_at(watch.hazard_at_end)});
    }
    const Layout layout = lay_out(context_, units, test.failures);
    const Observations rows = rows_of(layout.sample);
    const auto scores = gradients_along(rows).along;
    const auto shares = context_.scratch(units.size());
    for (int k = 0; k < size_; ++k) {
        const auto weights = context_.filled(scores[k].size(), 0);
        const auto add = [&](std::size_t exit, std::size_t entry, double count) {
            const double score =
                count * (scores[k][exit] - (entry == Layout::none ? 0 : scores[k][entry]));
            weights[exit] += score;
            if (entry != Layout::none) weights[entry] -= score;
        };
        for (std::size_t i = 0; i < units.size(); ++i)
            if (layout.exit[i] != Layout::none)
                add(layout.exit[i], layout.entry[i], units[i].count);
        for (std::size_t node = 0; node < test.failures.size(); ++node) {
            double running = 0;
            for (std::size_t i = 0; i < units.size(); ++i)
                running += shares[i] = test.watches[i].running_at(test.failures[node].hazard);
            if (running == 0) continue; // rounding has put it just outside every watch
            for (std::size_t i = 0; i < units.size(); ++i)
                add(node, layout.entry[i], shares[i] / running * test.failures[node].failures);
        }
        keep(rows, weights, k);
    }
}

Derivatives Tangent::component(int k, const Point& point) const {
    const Family& family = chart_.family;
    context_.charge(chart_.frame.size);
    const Derivatives sum = context_.kernels.log_likelihood(family, weighted_[k], point);
    if (!by_quantiles_) return sum;
    // The derivative in y is the slope times that in the position.
    Derivatives rise = Derivatives::constant(sum.gradient[position_slot]);
    for (int j = 0; j < max_variables; ++j)
        rise.gradient[j] = sum.hessian[packed(j, position_slot)];
    if (family.slots.slope > 0) rise.gradient[family.slots.slope] += rise.value;
    return rise * point.shape.slope;
}

} // namespace expofit
