#include "expofit/solve/constrained.hpp"

namespace expofit {
namespace {

constexpr int most_pivots = 6;
// A pivot is given up when another moves the constraint this many times as much, or when it comes
// this near to a bound.
constexpr double outclassed = 30, near_bound = 1e-3;
// As a share of the objective's size: a variable flatter than this is no better a pivot for it.
constexpr double least_stiffness = 0.1;
// Where only the value is wanted: this step of Halley's method meets the constraint to 1e-5.
constexpr double last_rough_step = 2e-2;
constexpr double longest_prediction = 3; // coordinates are logarithms and the like

double leverage(const SizedJet& f, const SizedJet& constraint, int i, double floor) {
    return std::abs(constraint.gradient[i]) /
           std::sqrt(std::abs(f.hessian[packed(i, i)]) + least_stiffness * floor);
}

class Elimination {
  public:
    Elimination(const SurfaceOf<any_size>& surface, const Smooth& constraint, double tolerance)
        : surface_(surface), constraint_(constraint), tolerance_(tolerance),
          last_step_(std::max(tolerance / 10, 1e-10)) {}

    Constrained run(const Constrained& start) {
        at_ = start.at;
        f_ = start.f.gradient.size() > 0 ? start.f : surface_.at(at_);
        if (start.f.gradient.size() == 0) evaluated_ = at_;
        g_ = constraint_(at_);
        if (!is_finite(f_) || !is_finite(g_)) return {at_};
        predict();
        Constrained best{at_};
        MaskOf<any_size> refused(at_.size());
        for (int attempt = 0; attempt < most_pivots && choose_pivot(refused); ++attempt) {
            const Numbers from = at_;
            const SizedJet f = f_, g = g_;
            Constrained found = descend();
            const bool gained = found.value < best.value;
            if (gained) best = std::move(found);
            if (gained && !given_up_ &&
                (best.outcome != Outcome::stalled || (surface_.enough > 0 && attempt > 0)))
                break;
            if (gained) refused = MaskOf<any_size>(at_.size());
            else std::tie(at_, f_, g_) = std::tuple(from, f, g);
            refused[pivot_] = true;
        }
        return best;
    }

  private:
    [[nodiscard]] int size() const { return static_cast<int>(at_.size()); }
    [[nodiscard]] bool at_bound(int i) const {
        return !(std::min(at_[i] - surface_.bounds[i].low, surface_.bounds[i].high - at_[i]) >
                 near_bound);
    }
    [[nodiscard]] MaskOf<any_size> clear_of_bounds() const {
        MaskOf<any_size> clear = surface_.active;
        for (int i = 0; i < size(); ++i) clear[i] = clear[i] && !at_bound(i);
        return clear;
    }

    // One Newton step from a minimum under a nearby constraint: the cheapest way to meet this one.
    void predict() {
        if (std::abs(g_.value) < last_step_) return;
        const MaskOf<any_size> moving = clear_of_bounds();
        const int pivot = pivot_of(f_, g_, moving, surface_.floor);
        if (pivot < 0) return;
        const double multiplier = -f_.gradient[pivot] / g_.gradient[pivot],
                     weak = leverage(f_, g_, pivot, surface_.floor);
        SizedJet stiffened = f_; // along the constraint's normal, which changes no direction
        constexpr double stiffness = 100;
        add_chained(stiffened, g_, 0, multiplier, stiffness / (weak * weak));
        const auto direction = solve_definite<any_size>(stiffened, moving, g_.gradient);
        if (!direction) return;
        double length = 0;
        for (const double entry : *direction) length = std::max(length, std::abs(entry));
        const double step = std::clamp(-g_.value / dot(*direction, g_.gradient),
                                       -longest_prediction / length, longest_prediction / length);
        Numbers moved = at_;
        for (int i = 0; i < size(); ++i)
            if (moving[i]) moved[i] = surface_.bounds[i].clamp(at_[i] + step * (*direction)[i]);
        if (SizedJet g = constraint_(moved);
            is_finite(g) && std::abs(g.value) < std::abs(g_.value)) {
            at_ = std::move(moved);
            g_ = std::move(g);
        }
    }

    bool choose_pivot(const MaskOf<any_size>& refused) {
        for (MaskOf<any_size> allowed : {clear_of_bounds(), surface_.active}) {
            for (int i = 0; i < size(); ++i) allowed[i] = allowed[i] && !refused[i];
            pivot_ = pivot_of(f_, g_, allowed, surface_.floor);
            if (pivot_ >= 0) return true;
        }
        return false;
    }

    // Moves to `to`, with the pivot wherever it satisfies the constraint.
    bool restore(Numbers to) {
        double change = g_.value;
        for (int i = 0; i < size(); ++i)
            if (i != pivot_) change += g_.gradient[i] * (to[i] - at_[i]);
        const double falling = g_.gradient[pivot_] < 0 ? 1 : -1;
        const double guess = at_[pivot_] - std::clamp(change / g_.gradient[pivot_],
                                                      -longest_prediction, longest_prediction);
        if (to == at_ && std::abs(guess - at_[pivot_]) < last_step_) return true;
        SizedJet g;
        bool defined = true;
        const Peak root = climb(
            [&](double value) {
                to[pivot_] = value;
                g = constraint_(to);
                defined = is_finite(g);
                if (!defined) return Score{0, -1, 0};
                return Score{falling * g.value, falling * g.gradient[pivot_],
                             falling * g.hessian[packed(pivot_, pivot_)]};
            },
            guess, surface_.bounds[pivot_], surface_.enough > 0 ? last_rough_step : last_step_);
        if (!root.found || !defined || !(falling * g.gradient[pivot_] < 0)) return false;
        to[pivot_] = root.at;
        at_ = std::move(to);
        g_ = std::move(g);
        g_.value = 0;
        return true;
    }

    [[nodiscard]] bool pivot_is_spent() const {
        const int other = pivot_of(f_, g_, clear_of_bounds(), surface_.floor);
        return other >= 0 && other != pivot_ &&
               ((at_bound(pivot_) && !began_at_bound_) ||
                leverage(f_, g_, other, surface_.floor) >
                    outclassed * leverage(f_, g_, pivot_, surface_.floor));
    }

    Constrained descend() {
        began_at_bound_ = at_bound(pivot_);
        given_up_ = false;
        SurfaceOf<any_size> reduced{.at =
                                        [this](const Numbers& to) {
                                            if (!restore(to)) return SizedJet{};
                                            if (at_ != evaluated_)
                                                f_ = surface_.at(evaluated_ = at_);
                                            return is_finite(f_) ? along_constraint(f_, g_, pivot_)
                                                                 : SizedJet{};
                                        },
                                    .active = surface_.active,
                                    .bounds = surface_.bounds,
                                    .floor = surface_.floor,
                                    .enough = surface_.enough};
        reduced.active[pivot_] = false;
        int steps = 0;
        reduced.lost = [&](const Numbers&) {
            if (surface_.lost && surface_.lost(at_)) return true;
            return given_up_ = steps++ > 0 && is_finite(f_) && pivot_is_spent();
        };
        const SolutionOf<any_size> end = minimise(reduced, at_, tolerance_);
        if (!(end.f.value < inf) || !restore(end.at)) return {at_};
        if (end.outcome != Outcome::interior && at_ != evaluated_)
            f_ = surface_.at(evaluated_ = at_);
        Constrained found{at_, is_finite(f_) ? end.f.value : inf, f_, Numbers(at_.size()),
                          end.outcome};
        for (int i = 0; end.outcome != Outcome::interior && i < size(); ++i)
            if (reduced.active[i] && at_bound(i)) found.force[i] = std::abs(end.f.gradient[i]);
        return found;
    }

    const SurfaceOf<any_size>& surface_;
    const Smooth& constraint_;
    double tolerance_, last_step_;
    Numbers at_, evaluated_; // where g_ and f_ were last worked out
    SizedJet f_, g_;
    int pivot_ = -1;
    bool began_at_bound_ = false, given_up_ = false;
};

} // namespace

int pivot_of(const SizedJet& f, const SizedJet& constraint, const MaskOf<any_size>& allowed,
             double floor) {
    int pivot = -1;
    double most = 0;
    for (int i = 0; i < std::ssize(allowed); ++i)
        if (const double own = allowed[i] ? leverage(f, constraint, i, floor) : 0; own > most) {
            pivot = i;
            most = own;
        }
    return pivot;
}

SizedJet along_constraint(SizedJet f, const SizedJet& constraint, int pivot) {
    const int n = static_cast<int>(f.gradient.size());
    const double reciprocal = 1 / constraint.gradient[pivot];
    add_chained(f, constraint, 0, -f.gradient[pivot] * reciprocal, 0);
    const double own = f.hessian[packed(pivot, pivot)];
    for (int i = 0; i < n; ++i) {
        const double follows = -constraint.gradient[i] * reciprocal;
        for (int j = 0; i != pivot && j <= i; ++j)
            if (const double other = -constraint.gradient[j] * reciprocal; j != pivot)
                f.hessian[packed(i, j)] += follows * (f.hessian[packed(j, pivot)] + other * own) +
                                           other * f.hessian[packed(i, pivot)];
    }
    return f;
}

Constrained minimise_where_zero(const SurfaceOf<any_size>& surface, const Smooth& constraint,
                                const Constrained& start, double tolerance) {
    return Elimination(surface, constraint, tolerance).run(start);
}

} // namespace expofit
