#include "expofit/model/tangents.hpp"

#include "expofit/model/exits.hpp"

namespace expofit {
namespace {

// Adds one group's expected survivors and failures.
void add_expected(Context& context, const GroupLaws& law, std::span<const Watch> watches,
                  std::vector<Unit>& units) {
    const Context::Scope scope(context);
    const std::size_t group = watches.front().group;
    const auto y = context.scratch(watches.size()), counts = context.scratch(watches.size());
    std::size_t size = 0;
    double endless = 0;
    for (const Watch& watch : watches) {
        y[size] = law.y_of(law.value_of(watch.end), group);
        if (watch.end < inf) counts[size++] = watch.count;
        else endless += watch.count;
    }
    pad(y.first(size));
    pad(counts.first(size), 0);
    const Observations rows =
        expected_rows(context, law.chart.family, {y.data(), counts.data(), padded(size)}, endless,
                      law.point_of(group));
    for (const Rows* kind : {&rows.exact, &rows.right})
        for (std::size_t i = 0; i < kind->size; ++i)
            if (const double value = law.value_at(kind->values[i], group);
                kind->weights[i] > 0 && std::isfinite(value))
                units.push_back({value, kind == &rows.exact ? value : inf, -inf, kind->weights[i],
                                 inf, 1, group});
}

// Its rows are made from the arguments.
template <class... Arguments>
Tangent tangent_of_test(Context& context, const LifeLikelihood& real, const Place& best,
                        const Arguments&... arguments) {
    const auto rows = std::make_shared<UnitRows>(context, arguments...);
    const auto test = std::make_shared<LifeLikelihood>(context, real.chart, *rows, real.layers);
    Tangent tangent = tangent_by_units(*test, best);
    // It refers to both, which must last as long.
    tangent.at = [rows, test, of = std::move(tangent.at)](const Place& at) { return of(at); };
    return tangent;
}

} // namespace

Tangent tangent_by_quantiles(const LifeLikelihood& likelihood, const Place& best) {
    return {[&likelihood, paces = likelihood.scores(best, true)](const Place& at) {
        return likelihood.weighted_sums(paces, at, true);
    }};
}

Tangent tangent_by_expectation(Context& context, const LifeLikelihood& likelihood,
                               const Roster& roster, const Place& best) {
    const GroupLaws law(likelihood, roster, best);
    const std::vector<Watch> watches = Schedule(roster, law, true).watches;
    std::vector<Unit> units;
    for (auto first = watches.begin(); first != watches.end();) {
        const auto last = std::ranges::upper_bound(watches, first->group, {}, &Watch::group);
        add_expected(context, law, {std::exchange(first, last), last}, units);
    }
    return tangent_of_test(context, likelihood, best, Axis::log, units, roster.conditions.data(),
                           roster.layout);
}

Tangent tangent_by_expectation(Context& context, const LifeLikelihood& likelihood,
                               const Observations& ordered, const Place& best) {
    const Chart& chart = likelihood.chart;
    const Point point = chart.place(LifeLikelihood::leading(best)).point;
    return tangent_of_test(context, likelihood, best,
                           expected_test(context, chart.family, ordered, point));
}

Tangent tangent_by_units(const LifeLikelihood& likelihood, const Place& best) {
    return {[&likelihood, scores = likelihood.scores(best)](const Place& at) {
                return likelihood.weighted_sums(scores, at);
            },
            true};
}

} // namespace expofit
