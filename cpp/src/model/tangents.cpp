#include "expofit/model/tangents.hpp"

namespace expofit {
namespace {

constexpr int failure_nodes = 16; // of the quadrature: more change a bound by under 1%

// Adds one group's expected survivors, and its failures at quantiles that are closer together
// towards both ends.
void add_expected(const Kernels& kernels, const GroupLaws& law, std::span<const Watch> watches,
                  std::vector<Unit>& units) {
    struct Stretch {
        double hazard, running, failed; // at its start
    };
    const std::size_t group = watches.front().group;
    double staying = 0;
    for (const Watch& watch : watches) staying += watch.count;
    std::vector<Stretch> stretches{{0, staying, 0}};
    for (const Watch& watch : watches) {
        const Stretch last = stretches.back();
        const double end = law.value_of(watch.end), hazard = law.hazard(end, group),
                     lasting = std::exp(-hazard);
        staying -= watch.count;
        const double failing = last.running > 0 ? decay(hazard - last.hazard).lost : 0;
        stretches.push_back(
            {hazard, std::max(staying, 0.) * lasting, last.failed + last.running * failing});
        if (lasting > 0) units.push_back({end, inf, -inf, watch.count * lasting, inf, 1, group});
    }
    const double total = stretches.back().failed;
    if (!(total > 0)) return;
    std::array<double, failure_nodes> y{};
    const auto node = [](int k) { return (k + 0.5) / failure_nodes; };
    for (int k = 0; k < failure_nodes; ++k) {
        const double v = node(k), reached = v * v * (3 - 2 * v) * total;
        const Stretch& within = std::ranges::lower_bound(stretches.begin() + 1, stretches.end(),
                                                         reached, {}, &Stretch::failed)[-1];
        y[k] = std::log(
            -log1mexp(within.hazard - std::log1p(-(reached - within.failed) / within.running)));
    }
    law.invert(kernels, y);
    for (int k = 0; k < failure_nodes; ++k)
        if (const double v = node(k), value = law.value_at(y[k], group); std::isfinite(value))
            units.push_back(
                {value, value, -inf, 6 * v * (1 - v) / failure_nodes * total, inf, 1, group});
}

struct ExpectedTest {
    ExpectedTest(Context& context, const LifeLikelihood& real, const Roster& roster,
                 const std::vector<Unit>& units)
        : rows(context, Axis::log, units, roster.conditions.data(), roster.columns),
          likelihood(context, real.chart, rows, real.layers) {}

    UnitRows rows;
    LifeLikelihood likelihood;
};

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
        add_expected(context.kernels, law, {std::exchange(first, last), last}, units);
    }
    const auto test = std::make_shared<ExpectedTest>(context, likelihood, roster, units);
    Tangent tangent = tangent_by_units(test->likelihood, best);
    // It refers to the test's rows, which must last as long.
    tangent.at = [test, of_test = std::move(tangent.at)](const Place& at) { return of_test(at); };
    return tangent;
}

Tangent tangent_by_units(const LifeLikelihood& likelihood, const Place& best) {
    return {[&likelihood, scores = likelihood.scores(best)](const Place& at) {
                return likelihood.weighted_sums(scores, at);
            },
            true};
}

} // namespace expofit
