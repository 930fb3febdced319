#include "expofit/model/life_sandwich.hpp"

namespace expofit {
namespace {

// `count_of` gives the number of units behind each of the rows' sources.
template <class Count>
SizedJet score_products(Context& context, const LifeLikelihood& likelihood, const Place& at,
                        Count count_of) {
    const UnitRows& rows = likelihood.rows;
    const auto squares = context.scratch(rows.size);
    for (std::size_t i = 0; i < rows.size; ++i)
        squares[i] =
            rows.weights[i] > 0 ? rows.weights[i] * rows.weights[i] / count_of(rows.sources[i]) : 0;
    return likelihood.score_products(squares.data(), at);
}

SizedJet weighted_products(Context& context, const Request& request, const Input& input,
                           const LifeLikelihood& likelihood, const Place& at) {
    const Context::Scope scope(context);
    const auto count_in = [&](std::size_t row) { return input.counts ? input.counts[row] : 1; };
    if (!likelihood.rows.sources.empty()) return score_products(context, likelihood, at, count_in);
    // A plain sample's rows have been merged, and parted from their units.
    const ScaledSample& scaled = likelihood.chart.scaled;
    std::vector<Unit> units;
    visit_units(input, request, [&](Unit unit) {
        for (double* time : {&unit.lower, &unit.upper, &unit.entry, &unit.until})
            *time = scaled.value_of(*time);
        units.push_back(unit);
    });
    const UnitRows rows(context, scaled.axis, units);
    return score_products(context, {context, likelihood.chart, rows, likelihood.layers}, at,
                          [&](std::size_t unit) { return count_in(units[unit].row); });
}

} // namespace

Sandwich life_sandwich(Context& context, const Request& request, const Input& input,
                       const LifeLikelihood& likelihood, const Place& at) {
    const auto surface = likelihood.surface();
    return {surface.active, surface.at(at),
            input.weights ? weighted_products(context, request, input, likelihood, at)
                          : SizedJet{}};
}

} // namespace expofit
