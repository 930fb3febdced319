#include "expofit/inference/expected_test.hpp"

#include "expofit/distribution/law.hpp"
#include "expofit/inference/criterion.hpp"

namespace expofit {
namespace {

// Quadrature over the failures, and over a failed unit's end. More change a bound by under 1%.
constexpr int failure_nodes = 16, end_nodes = 8;

// Each time at which survivors leave, with the log chance of not having left by then. That is kept
// finite where all leave, so that it can be measured from any later entry.
std::vector<std::pair<double, double>> staying_curve(const std::vector<Unit>& units) {
    enum Kind : std::uint8_t { enters, fails, leaves }; // their order at one time
    struct Event {
        double time;
        Kind kind;
        double count;
    };
    std::vector<Event> events;
    double at_risk = 0;
    for (const Unit& unit : units) {
        if (unit.entry > -inf) events.push_back({unit.entry, enters, unit.count});
        else at_risk += unit.count;
        events.push_back({unit.lower, unit.upper == inf ? leaves : fails, unit.count});
    }
    std::ranges::sort(events, [](const Event& a, const Event& b) {
        return a.time < b.time || (a.time == b.time && a.kind < b.kind);
    });
    std::vector<std::pair<double, double>> curve;
    double log_staying = 0;
    for (const Event& event : events) {
        if (event.kind == leaves)
            curve.emplace_back(event.time, log_staying += std::max(
                                               std::log1p(-event.count / at_risk), log_negligible));
        at_risk += event.kind == enters ? event.count : -event.count;
    }
    return curve;
}

std::vector<Watch> watches_of(const std::vector<Unit>& units) {
    const auto curve = staying_curve(units);
    std::vector<Watch> watches;
    for (const Unit& unit : units) {
        const double entry = std::max(unit.entry, 0.);
        if (unit.upper == inf) {
            watches.push_back({entry, unit.lower, unit.count});
            continue;
        }
        auto next =
            std::ranges::lower_bound(curve, unit.lower, {}, &std::pair<double, double>::first);
        const double so_far = next == curve.begin() ? 0 : next[-1].second;
        for (int k = 0; k < end_nodes; ++k) {
            const double reached = so_far + std::log1p(-(k + 0.5) / end_nodes);
            next = std::partition_point(next, curve.end(),
                                        [&](const auto& point) { return point.second > reached; });
            const double end = next == curve.end() ? inf : next->first;
            if (k > 0 && watches.back().end == end) watches.back().count += unit.count / end_nodes;
            else watches.push_back({entry, end, unit.count / end_nodes});
        }
    }
    return watches;
}

void add_hazards(Context& context, const Family& family, const Params& fitted,
                 std::vector<Watch>& watches) {
    std::vector<double> values;
    for (const Watch& watch : watches) values.insert(values.end(), {watch.entry, watch.end});
    context.kernels.evaluate(family, Function::cumhazard, make_law(family, fitted), values.data(),
                             values.size(), values.data());
    for (std::size_t i = 0; i < watches.size(); ++i) {
        watches[i].hazard_at_entry = values[2 * i];
        watches[i].hazard_at_end = values[2 * i + 1];
    }
}

// Quantiles of the expected failures, closer together towards both ends.
std::vector<ExpectedFailure> failures_of(const Family& family, const Params& fitted,
                                         const std::vector<Watch>& watches) {
    struct Stretch {
        double hazard, running, failed = 0; // at its start
    };
    std::vector<Stretch> stretches{{0, 0}};
    for (const Watch& watch : watches) {
        if (watch.hazard_at_entry == 0) stretches[0].running += watch.count;
        else stretches.push_back({watch.hazard_at_entry, watch.count});
        stretches.push_back({watch.hazard_at_end, -watch.running_at(watch.hazard_at_end)});
    }
    std::ranges::sort(stretches.begin() + 1, stretches.end(), {}, &Stretch::hazard);
    for (std::size_t i = 1; i < stretches.size(); ++i) {
        const Stretch& last = stretches[i - 1];
        const auto [staying, failing] =
            decay(last.hazard < inf ? stretches[i].hazard - last.hazard : 0);
        stretches[i].failed = last.failed + last.running * failing;
        stretches[i].running = std::max(stretches[i].running + last.running * staying, 0.);
    }
    const double total = stretches.back().failed;
    std::vector<ExpectedFailure> failures;
    for (int k = 0; k < failure_nodes; ++k) {
        const double v = (k + 0.5) / failure_nodes, reached = v * v * (3 - 2 * v) * total;
        const Stretch& within = std::ranges::lower_bound(stretches.begin() + 1, stretches.end(),
                                                         reached, {}, &Stretch::failed)[-1];
        const double hazard =
            within.hazard - std::log1p(-(reached - within.failed) / within.running);
        if (const double time = time_at(family, fitted, std::log(-log1mexp(hazard)));
            representable(time))
            failures.push_back({time, hazard, 6 * v * (1 - v) / failure_nodes * total});
    }
    return failures;
}

} // namespace

ExpectedTest expected_test(Context& context, const Family& family, const Params& fitted,
                           const std::vector<Unit>& units) {
    ExpectedTest test{watches_of(units), {}};
    add_hazards(context, family, fitted, test.watches);
    test.failures = failures_of(family, fitted, test.watches);
    return test;
}

} // namespace expofit
