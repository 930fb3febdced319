#include "expofit/model/exits.hpp"

#include "expofit/data/ranks.hpp"
#include "expofit/model/schedule.hpp"

namespace expofit {
namespace {

constexpr std::size_t failure_nodes = 16; // of the quadrature: more change a bound by under 1%
static_assert(failure_nodes % padding == 0);

std::span<double> log_survivals(Context& context, const Family& family, const Rows& rows,
                                const Point& point) {
    const auto logs = context.scratch(rows.size);
    context.charge(rows.size);
    context.kernels.row_terms(family, {.right = rows}, point, {logs.data(), {}, {}});
    return logs;
}

double units_in(const Rows& rows) {
    return std::accumulate(rows.weights, rows.weights + rows.size, 0.);
}

} // namespace

Sample in_order(Context& context, const Sample& sample) {
    Sample ordered = sample;
    ordered.exact = sorted(context, sample.exact);
    const Column survivors = sorted(context, sample.right);
    ColumnBuilder merged(context, survivors.size());
    for (std::size_t i = 0; i < survivors.size(); ++i)
        merged.merge(survivors.values[i], survivors.weight(i));
    ordered.right = merged.column();
    ordered.summary = context.kernels.summary(ordered.exact.values.data(), ordered.exact.size());
    return ordered;
}

double stopped_by_failures(Context& context, const Family& family, const Observations& rows,
                           const Point& point) {
    const Context::Scope scope(context);
    const Rows &failed = rows.exact, &running = rows.right;
    const auto at_failures = log_survivals(context, family, failed, point),
               at_survivors = log_survivals(context, family, running, point);
    const double survivors = units_in(running);
    double gap = 0;
    // From the last, whose gaps are the widest.
    for (std::size_t i = running.size, next = failed.size;
         i-- > 0 && closeness(gap, survivors) > 0;) {
        while (next > 0 && failed.values[next - 1] >= running.values[i]) --next;
        const double own = at_survivors[i];
        gap += running.weights[i] * std::min(next < failed.size ? own - at_failures[next] : inf,
                                             (next > 0 ? at_failures[next - 1] : 0) - own);
    }
    return closeness(gap, survivors);
}

// A failed unit would have left when one of the later survivors did. Shared out so, the units' ends
// follow the survivors' own Kaplan-Meier curve (Efron 1967). A failure soon after a survivor left
// counts in part as before, or a bound would jump as the two passed each other.
Observations expected_test(Context& context, const Family& family, const Observations& rows,
                           const Point& point) {
    const Rows &failed = rows.exact, &running = rows.right;
    const auto counts = context.scratch(running.size);
    constexpr double share_of_range = 0.1;
    const double range = failed.size > 0 ? failed.values[failed.size - 1] - failed.values[0] : 0,
                 soon = share_of_range * std::min(range, 1 / point.shape.slope) + same_time;
    double watched = units_in(failed) + units_in(running), at_risk = watched;
    for (std::size_t i = 0, next = 0; i < running.size; ++i) {
        const double time = running.values[i], leaving = running.weights[i];
        for (; next < failed.size && failed.values[next] - same_time <= time; ++next)
            at_risk -= failed.weights[next];
        double others = at_risk;
        for (std::size_t k = next; k < failed.size && failed.values[k] < time + soon; ++k)
            others -= failed.weights[k] * (1 - (failed.values[k] - time) / soon);
        watched -= counts[i] = leaving > 0 ? watched * std::min(leaving / others, 1.) : 0;
        at_risk -= leaving;
    }
    return expected_rows(context, family, {running.values, counts.data(), running.size}, watched,
                         point);
}

Observations expected_rows(Context& context, const Family& family, const Rows& ends, double endless,
                           const Point& point) {
    const Kernels& kernels = context.kernels;
    const auto lasting = log_survivals(context, family, ends, point),
               cdf = context.scratch(ends.size), room = context.scratch(2 * failure_nodes);
    kernels.decays(lasting.data(), ends.size, -1, lasting.data(), cdf.data());
    double total = endless;
    for (std::size_t i = 0; i < ends.size; ++i) {
        total += ends.weights[i] * cdf[i];
        lasting[i] *= ends.weights[i];
    }
    const Rows survivors{ends.values, lasting.data(), ends.size};
    if (!(total > 0)) return {.right = survivors};

    // Up to an end, the failures are those of the earlier ends and a share F of the other units.
    const auto y = room.first(failure_nodes), weights = room.last(failure_nodes);
    double staying = units_in(ends) + endless, earlier = 0;
    for (std::size_t k = 0, i = 0; k < failure_nodes; ++k) {
        const double v = (static_cast<double>(k) + 0.5) / failure_nodes,
                     reached = v * v * (3 - 2 * v) * total;
        for (; i < ends.size && earlier + staying * cdf[i] < reached; ++i) {
            earlier += ends.weights[i] * cdf[i];
            staying -= ends.weights[i];
        }
        y[k] = (reached - earlier) / staying;
        weights[k] = 6 * v * (1 - v) / failure_nodes * total;
    }
    kernels.loglogs(y.data(), y.size(), y.data());
    kernels.quantiles(family, y.data(), y.size(), point, y.data());
    for (double& u : y) u = (u - point.position) / point.shape.slope;
    return {.exact = {y.data(), weights.data(), failure_nodes}, .right = survivors};
}

} // namespace expofit
