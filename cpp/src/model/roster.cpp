#include "expofit/model/roster.hpp"

namespace expofit {

Roster::Roster(const Lives& lives) : columns(lives.design ? lives.design->columns : 0) {
    const auto condition = [&](const Unit& unit) {
        return Condition(columns > 0 ? lives.covariates->values + unit.row * columns : nullptr,
                         columns);
    };
    const auto times = [](const Unit& unit) {
        return std::tie(unit.lower, unit.upper, unit.entry, unit.until, unit.weight);
    };
    std::vector<Unit> rows;
    visit_units(lives.input, lives.request, [&](const Unit& unit) {
        rows.emplace_back(unit).count = lives.input.counts ? lives.input.counts[unit.row] : 1;
    });
    std::ranges::sort(rows, [&](const Unit& a, const Unit& b) {
        return std::ranges::equal(condition(a), condition(b))
                   ? times(a) < times(b)
                   : std::ranges::lexicographical_compare(condition(a), condition(b));
    });
    std::size_t groups = 0;
    for (std::size_t i = 0; i < rows.size(); ++i) {
        if (i == 0 || !std::ranges::equal(condition(rows[i]), condition(rows[i - 1]))) {
            ++groups;
            for (std::size_t j = 0; j < columns; ++j)
                conditions.push_back(lives.design->standardised(j, condition(rows[i])[j]));
        } else if (times(rows[i]) == times(rows[i - 1])) {
            units.back().count += rows[i].count;
            continue;
        }
        units.emplace_back(rows[i]).row = groups - 1;
    }
}

GroupLaws::GroupLaws(const LifeLikelihood& likelihood, const Roster& roster, const Place& at)
    : chart(likelihood.chart), point(chart.place(LifeLikelihood::leading(at)).point),
      has_cured(likelihood.cured()), depletion(has_cured ? at[depletion_slot] : 0),
      origin(located() ? chart.scaled.origin - chart.scaled.unit * point.gap : 0),
      reach_(chart.scaled.unit * (point.reference + point.gap)), shifts_(roster.groups()) {
    for (std::size_t group = 0; group < shifts_.size(); ++group)
        for (std::size_t j = 0; j < roster.columns; ++j)
            shifts_[group] += roster.conditions[group * roster.columns + j] *
                              at[likelihood.first_coefficient + j];
}

double GroupLaws::value_of(double time) const {
    return located() ? time - origin : chart.scaled.value_of(time);
}

double GroupLaws::y_of(double value, std::size_t group) const {
    if (!located()) return value - shifts_[group];
    return value > 0 ? std::log(value / reach_) : -inf;
}

double GroupLaws::value_at(double y, std::size_t group) const {
    return located() ? reach_ * std::exp(y) : y + shifts_[group];
}

double GroupLaws::loglog(double y) const {
    if (std::isinf(y)) return -y;
    const Baseline& baseline = chart.family.baseline;
    const double u = point.position + point.shape.slope * y;
    return point.log_power +
           baseline
               .loglog(baseline.tail_rate(point.shape) > 0 ? std::min(u, farthest_u) : u,
                       point.shape)
               .value;
}

double GroupLaws::hazard(double value, std::size_t group) const {
    const double own = loglog(y_of(value, group));
    return depletion > 0 ? -log1mexp(std::exp(own) + depletion) : -log1mexp(std::exp(own), own);
}

void GroupLaws::invert(const Kernels& kernels, std::span<double> loglogs) const {
    kernels.quantiles(chart.family, loglogs.data(), loglogs.size(), point, loglogs.data());
    for (double& u : loglogs) u = (u - point.position) / point.shape.slope;
}

} // namespace expofit
