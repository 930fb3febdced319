#include "expofit/inference/tangent.hpp"

#include <utility>

#include "expofit/data/ranks.hpp"
#include "expofit/inference/expected_test.hpp"
#include "expofit/inference/unit_rows.hpp"

namespace expofit {
namespace {

// In the order of the kernels' row gradients.
constexpr std::array kinds{&Observations::exact, &Observations::right, &Observations::left,
                           &Observations::lower};

// With more failures their own scores serve as well as the expectation does, and cost less.
constexpr double many_failures = 100;

// How fast a row moves along a coordinate, from the derivatives of its log(1 - F) in that and in
// the position. One so early that F underflows has no say.
double pace(double along, double in_position) { return in_position == 0 ? 0 : along / in_position; }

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
    else if (by_quantiles_) follow_conditional_quantiles(std::move(units));
    else cover_scores(std::move(units), best);
}

Tangent::Directions Tangent::gradients_along(const Observations& rows) const {
    std::size_t size = 0;
    for (const auto kind : kinds) size += (rows.*kind).size;
    const int variables = chart_.family.slots.count();
    const RowTerms terms = context_.row_terms(size, variables, 1);
    const auto& gradients = terms.gradient;
    context_.kernels.row_terms(chart_.family, rows, placed_.point, terms);
    Directions found{{}, {gradients[position_slot], size}, {terms.value, size}};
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
    const Observations& rows = chart_.scaled.rows;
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

// Under truncation what is held is the quantile within the window, whose ends stay put. The chance
// of surviving to the failure is then a fixed mixture of the chances at those ends.
void Tangent::follow_conditional_quantiles(std::vector<Unit> units) {
    std::vector<Unit> closings = units;
    for (std::size_t i = 0; i < units.size(); ++i)
        closings[i] = {std::exchange(units[i].until, inf), inf, -inf, 1};
    const UnitRows layout(context_, chart_.scaled, units),
        closed(context_, chart_.scaled, closings);
    const Observations& rows = layout.rows;
    const Directions exits = gradients_along({.right = rows.exact}),
                     entries = gradients_along({.right = rows.right}),
                     ends = gradients_along({.right = closed.rows.right});
    for (int k = 0; k < size_; ++k) {
        const auto weights = context_.filled(rows.exact.size, 0);
        for (std::size_t i = 0; i < units.size(); ++i) {
            const std::size_t exit = layout.exit[i], end = closed.exit[i],
                              entry = layout.truncation[i] - rows.exact.size;
            const bool late = layout.truncation[i] != UnitRows::none;
            double held = late ? entries.along[k][entry] : 0;
            if (end != UnitRows::none) {
                const double log_sf = exits.value[exit], start = late ? entries.value[entry] : 0;
                const double share = std::exp(ends.value[end] - log_sf) *
                                     std::expm1(log_sf - start) /
                                     std::expm1(ends.value[end] - start);
                if (share > 0) held += share * (ends.along[k][end] - held);
            }
            weights[exit] =
                units[i].count * pace(exits.along[k][exit] - held, exits.position[exit]);
        }
        keep({.exact = rows.exact}, weights, k);
    }
}

// A unit's term is that of its exit less that of its entry, and both are weighted by its score.
void Tangent::cover_scores(std::vector<Unit> units, const Params& best) {
    const bool timed = std::ranges::all_of(units, [](const Unit& unit) {
        return (failed_exactly(unit) || survived(unit)) && unit.until == inf;
    });
    ExpectedTest test;
    if (timed && chart_.scaled.failures <= many_failures) {
        test = expected_test(context_, chart_.family, best, units);
        units.clear();
        for (const Watch& watch : test.watches)
            units.push_back({watch.end, inf, watch.entry > 0 ? watch.entry : -inf,
                             watch.running_at(watch.hazard_at_end)});
    }
    std::vector<double> times(test.failures.size());
    std::ranges::transform(test.failures, times.begin(), &ExpectedFailure::time);
    const UnitRows layout(context_, chart_.scaled, units, times);
    const Observations& rows = layout.rows;
    const auto scores = gradients_along(rows).along;
    const auto shares = context_.scratch(units.size());
    for (int k = 0; k < size_; ++k) {
        const auto weights = context_.filled(scores[k].size(), 0);
        const auto add = [&](std::size_t exit, std::size_t entry, double count) {
            const double score =
                count * (scores[k][exit] - (entry == UnitRows::none ? 0 : scores[k][entry]));
            weights[exit] += score;
            if (entry != UnitRows::none) weights[entry] -= score;
        };
        for (std::size_t i = 0; i < units.size(); ++i)
            if (layout.exit[i] != UnitRows::none)
                add(layout.exit[i], layout.truncation[i], units[i].count);
        for (std::size_t node = 0; node < test.failures.size(); ++node) {
            double running = 0;
            for (std::size_t i = 0; i < units.size(); ++i)
                running += shares[i] = test.watches[i].running_at(test.failures[node].hazard);
            if (running == 0) continue; // rounding has put it just outside every watch
            for (std::size_t i = 0; i < units.size(); ++i)
                add(node, layout.truncation[i], shares[i] / running * test.failures[node].failures);
        }
        keep(rows, weights, k);
    }
}

Derivatives Tangent::component(int k, const Point& point) const {
    const Family& family = chart_.family;
    context_.charge(chart_.scaled.size);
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
