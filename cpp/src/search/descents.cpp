#include "expofit/search/descents.hpp"

#include "expofit/solve/ridge.hpp"

namespace expofit {
namespace {

constexpr int most_evaluations = 100'000; // far above any fit's need: it only rules out a hang
// A little above the largest usable power, so that a descent can be seen to pass that.
constexpr double overflowing_log_power = max_log_power + 20;
// As a share of the objective's size: a minimum flatter than this may be a ripple on a plateau.
constexpr double sound_curvature = 1e-5;

} // namespace

bool within_reach(const Point& point) {
    return point.log_power < overflowing_log_power && std::isfinite(point.position) &&
           representable(point.shape.value);
}

Descents::Descents(Context& context, const Chart& on, const Objective& objective,
                   double least_log_power)
    : chart(on), surface{.at = [this](const Coordinates& at) { return evaluate(at); },
                         .active = on.active,
                         .bounds = on.bounds,
                         .floor = objective.floor,
                         .relative = objective.relative},
      context_(context), objective_(objective), least_log_power_(least_log_power) {
    if (least_log_power > -inf)
        surface.lost = [this](const Coordinates& at) {
            return chart.place(at).point.log_power < least_log_power_;
        };
}

Derivatives Descents::evaluate(const Coordinates& at) {
    context_.charge(chart.scaled.size);
    if (++evaluations_ > most_evaluations) return Derivatives::constant(inf);
    Placement placed = chart.place(at);
    if (!within_reach(placed.point) ||
        (objective_.cancelled && objective_.cancelled(placed.point) > most_cancelled))
        return Derivatives::constant(inf);
    return compose(objective_.at(placed.point), placed.variables);
}

void Descents::descend_from(const Coordinates& start) {
    surface.known = found() ? &best.at : nullptr;
    const Solution solution = minimise(surface, start);
    surface.known = nullptr;
    if (solution.outcome != Outcome::repeated) consider(solution);
}

void Descents::consider(const Solution& solution) {
    const bool is_interior = solution.outcome == Outcome::interior;
    if (is_interior && least_log_power_ > -inf && !usable(solution)) return;
    Solution& rival = is_interior ? best : solution.outcome == Outcome::stalled ? stalled : edge;
    if (solution.f.value < rival.f.value) rival = solution;
}

bool Descents::beyond_doubt(int slot) {
    if (!found() || !usable(best)) return false;
    const double curvature = slot < 0 ? inf : Ridge(surface, slot).describe(best).curvature;
    return !(curvature < sound_curvature * surface.unit(best.f.value)) &&
           !objective_.doubtful(point_at(best), best.f.value, curvature);
}

bool Descents::usable(const Solution& solution) {
    const Point& point = point_at(solution);
    return representable(chart.params(point)) && point.log_power >= least_log_power_;
}

const Point& Descents::point_at(const Solution& solution) {
    if (solution.at == point_at_) return point_;
    point_ = chart.place(point_at_ = solution.at).point;
    if (chart.profiles()) objective_.at(point_);
    return point_;
}

Optimum Descents::optimum(const Solution& solution, Outcome outcome, End end) {
    return {outcome, point_at(solution), solution.f.value, solution.f.value, inf, end};
}

} // namespace expofit
