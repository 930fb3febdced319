#include "expofit/regression/search.hpp"

#include "expofit/solve/ridge.hpp"

namespace expofit {
namespace {

// The curvature left along one coordinate once all the others are at their best.
double profile_curvature(const SizedJet& f, const MaskOf<any_size>& active, int slot) {
    Numbers unit(active.size());
    unit[slot] = 1;
    const auto solved = solve_definite<any_size>(f, active, unit);
    return solved ? 1 / (*solved)[slot] : 0;
}

double distance_from(const Coordinates& where, const Numbers& place) {
    double largest = 0;
    for (int i = 0; i < max_variables; ++i)
        largest = std::max(largest, std::abs(where[i] - place[i]));
    return largest;
}

// That of a part of a large sample, from which the whole takes three passes in place of five or
// more.
std::optional<Place> rough_optimum(Context& context, const LifeLikelihood& likelihood,
                                   const Place& start) {
    constexpr std::size_t rows_for_each = 200, least_saving = 8;
    constexpr double tolerance = 1e-4;
    const UnitRows& rows = likelihood.rows;
    const std::size_t unfactored = likelihood.first_coefficient + rows.columns,
                      most = rows_for_each * unfactored;
    if (rows.truncated || rows.size < least_saving * most) return std::nullopt;
    const Context::Scope scope(context);
    const UnitRows part(context, rows, most);
    const LifeLikelihood rough(context, likelihood.chart, part, likelihood.layers);
    SurfaceOf<any_size> surface = rough.surface();
    // A part may show nothing of a level.
    std::fill(surface.active.begin() + unfactored, surface.active.end(), false);
    const auto found = minimise(surface, start, tolerance);
    return found.outcome == Outcome::interior ? std::optional(found.at) : std::nullopt;
}

Place first_start(const RegressionProblem& problem, const Params* law) {
    const Chart& chart = *problem.chart;
    Place at = problem.likelihood.place_of(law ? chart.locate(chart.point(*law))
                                               : chart.start(chart.sketch()));
    std::ranges::copy(problem.design.start, at.begin() + problem.likelihood.first_coefficient);
    return at;
}

} // namespace

RegressionSearch::RegressionSearch(Context& context, const RegressionProblem& problem,
                                   const Params* law)
    : RegressionSearch(context, problem, std::vector{first_start(problem, law)}) {}

RegressionSearch::RegressionSearch(Context& context, const RegressionProblem& problem,
                                   const std::vector<Place>& starts)
    : context_(context), design_(problem.design), likelihood_(problem.likelihood),
      chart_(likelihood_.chart), surface_(likelihood_.surface()), at_(starts.front()) {
    constexpr double clear_gain = 1e-9; // as a share of the objective's size
    for (const Place& start : starts) {
        SolutionOf<any_size> found = descend(start);
        const double margin = clear_gain * surface_.floor;
        if (&start != starts.data() &&
            !(found.f.value <
              first_.f.value + (found.outcome == Outcome::interior ? margin : -margin)))
            continue;
        first_ = std::move(found);
        at_ = start;
    }
}

SolutionOf<any_size> RegressionSearch::descend(const Place& start) const {
    SolutionOf<any_size> found;
    if (const auto near = rough_optimum(context_, likelihood_, start))
        found = minimise(surface_, *near);
    if (found.outcome != Outcome::interior) found = minimise(surface_, start);
    if (found.outcome == Outcome::interior || design_.shaping == 0) return found;
    // From far out, a shape can close in on a few failures before the scale has found the others.
    SurfaceOf<any_size> common = surface_;
    std::fill_n(common.active.begin() + likelihood_.first_coefficient, design_.shaping, false);
    return minimise(surface_, minimise(common, start).at);
}

Optimum RegressionSearch::run() {
    if (degenerates(first_.at, first_.outcome)) return {.point = {}, .diverges = true};
    const Coordinates reached = LifeLikelihood::leading(first_.at);
    const bool found = first_.outcome == Outcome::interior;
    if (found) {
        at_ = first_.at;
        const Point point = chart_.place(reached).point;
        const int slot = chart_.ridge.slot;
        if (!doubtful(point, slot < 0 ? inf : profile_curvature(first_.f, surface_.active, slot)))
            return {Outcome::interior, point, first_.f.value};
    }
    Optimum optimum = search_profile(found ? &reached : nullptr);
    if (optimum.outcome != Outcome::stalled) {
        take_place_of(optimum);
        if (optimum.outcome != Outcome::interior) keep_first_if_better(optimum);
    } else if (design_.truncated && first_.outcome == Outcome::flat) {
        keep_first_if_better(optimum);
    }
    if (optimum.outcome == Outcome::stalled) {
        optimum.diverges |= first_.outcome == Outcome::bound || first_.outcome == Outcome::flat ||
                            swamped(first_.at);
        return optimum;
    }
    optimum.diverges |=
        degenerates(at_, optimum.outcome) || (optimum.outcome != Outcome::interior && swamped(at_));
    return optimum;
}

// As for a plain fit, a descent that ends there was improving without bound.
bool RegressionSearch::swamped(const Place& where) const {
    if (!design_.truncated) return false;
    likelihood_.surface().at(where);
    return likelihood_.cancelled() > swamping;
}

void RegressionSearch::take_place_of(Optimum& optimum) {
    // Against a sheer wall the last step can overshoot, and then the point before it serves.
    const Visit& last = profiled(optimum.point).value < inf ? visits_.back()
                                                            : nearest(chart_.locate(optimum.point));
    at_ = last.at;
    settled_ = last.settled;
    optimum.point = last.point;
    optimum.value = last.value;
}

// Under truncation the coefficients can have several peaks, and the ridge may follow a lower one.
void RegressionSearch::keep_first_if_better(Optimum& optimum) {
    constexpr double clear_lead = 1e-3; // as a share of the objective's size: beyond a ridge's end
    if (first_.outcome == Outcome::interior ||
        !(first_.f.value < std::min(optimum.value, optimum.infimum) - clear_lead * surface_.floor))
        return;
    const Point point = chart_.place(LifeLikelihood::leading(first_.at)).point;
    if (!representable(chart_.params(point))) return;
    optimum = {Outcome::bound, point, first_.f.value};
    constexpr Range ordinary{-6, 100}; // log powers beyond which a law is all but its limit
    if (chart_.ridge.slot >= 0 && point.log_power != ordinary.clamp(point.log_power))
        optimum.end = point.log_power < 0 ? End::low : End::high;
    optimum.diverges = first_.outcome == Outcome::stalled && optimum.end == End::none;
    at_ = first_.at;
}

// Each coefficient uses up a failure.
bool RegressionSearch::doubtful(const Point& point, double curvature) const {
    const double spare = chart_.scaled.failures - static_cast<double>(design_.start.size());
    return chart_.may_hide_peaks(point, curvature) ||
           (chart_.ridge.slot >= 0 && spare < few_failures);
}

bool RegressionSearch::degenerates(const Place& where, Outcome outcome) const {
    constexpr double unfinished = 1e-7; // in log time: how near a descent that finds no rest comes
    const bool interior = outcome == Outcome::interior;
    constexpr double widest_shaping = 8; // a row's shape is 3,000 times the usual one
    const double* coefficients = where.data() + likelihood_.first_coefficient;
    if (!interior && design_.shaping > 0 &&
        design_.shape_reach(context_, coefficients) > widest_shaping)
        return true;
    return (chart_.free_power || chart_.free_shape) && (chart_.free_scale || !interior) &&
           design_.explained_by(context_, coefficients, interior ? 0 : unfinished);
}

Optimum RegressionSearch::search_profile(const Coordinates* hint) {
    refuge_ = at_;
    std::fill_n(surface_.active.begin(), max_variables, false);
    Objective objective;
    objective.at = [this](Point& point) { return profiled(point); };
    objective.floor = surface_.floor;
    objective.doubtful = [this](const Point& point, double, double curvature) {
        return doubtful(point, curvature);
    };
    return search(context_, chart_, objective, chart_.sketch(), hint);
}

const RegressionSearch::Visit& RegressionSearch::nearest(const Coordinates& where) const {
    return *std::ranges::min_element(
        visits_, {}, [&](const Visit& visit) { return distance_from(where, visit.at); });
}

// The search jumps about, so coefficients start from the nearest place that it has been.
Place RegressionSearch::predicted(const Coordinates& where) const {
    constexpr double trusted_distance = 3; // a little more than a long step along the ridge
    if (visits_.empty()) return refuge_;
    const Visit& from = nearest(where);
    Place guess = from.at;
    for (int i = 0; i < max_variables && distance_from(where, from.at) < trusted_distance; ++i)
        for (std::size_t b = 0; b < from.drift[i].size(); ++b)
            guess[b] += from.drift[i][b] * (where[i] - from.at[i]);
    return guess;
}

Derivatives RegressionSearch::profiled(const Point& point) {
    surface_.at = [&](const Place& place) { return likelihood_.at_point(point, place); };
    const Coordinates where = chart_.locate(point);
    auto best = minimise(surface_, predicted(where), tracing_tolerance);
    if (best.outcome != Outcome::interior)
        if (auto again = minimise(surface_, refuge_, tracing_tolerance);
            again.f.value < best.f.value)
            best = std::move(again);
    if (!(best.f.value < inf)) return Derivatives::constant(inf);
    std::ranges::copy(where, best.at.begin());

    Visit& visit = visits_.emplace_back(
        Visit{point, best.at, best.f.value, best.outcome == Outcome::interior});
    const Placement placed = chart_.place(where);
    const auto size = static_cast<int>(at_.size());
    Derivatives f = leading_part(best.f);
    Numbers mixed(size);
    for (int i = 0; i < chart_.family.slots.count(); ++i) {
        for (int b = max_variables; b < size; ++b) mixed[b] = best.f.row(b)[i];
        const auto response = solve_definite<any_size>(best.f, surface_.active, mixed);
        for (int j = 0; response && j < max_variables; ++j) {
            if (visit.settled) visit.drift[j].resize(size);
            for (int b = max_variables; b < size; ++b) {
                if (j <= i) f.hessian[packed(i, j)] -= (*response)[b] * best.f.row(b)[j];
                if (visit.settled)
                    visit.drift[j][b] -= (*response)[b] * placed.variables[i].gradient[j];
            }
        }
    }
    return f;
}

} // namespace expofit
