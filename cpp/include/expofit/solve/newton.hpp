// Safeguarded Newton minimisation in up to three bounded coordinates.
#pragma once

#include <array>

#include "expofit/math/jet.hpp"
#include "expofit/solve/roots.hpp"

namespace expofit {

using Coordinates = std::array<double, 3>;
using Mask = std::array<bool, 3>;

struct Surface {
    std::function<Derivatives(const Coordinates&)> at;
    Mask active{};
    std::array<Range, 3> bounds{};
    // The size of the objective, against which changes are judged: floor + relative * value.
    double floor = 1, relative = 0;
    // A minimum already found: a descent that is plainly converging to it is cut short.
    const Coordinates* known = nullptr;
    // Where this holds, a descent has gone too far to come back.
    std::function<bool(const Coordinates&)> lost{};
    bool corners = false; // whether the gradient may jump

    [[nodiscard]] double unit(double value) const { return floor + relative * std::abs(value); }
};

enum class Outcome : std::uint8_t {
    interior, // zero gradient and positive curvature
    bound,    // still descending at a bound
    flat,     // still moving, with nothing left to gain
    stalled,
    repeated, // on its way to Surface::known
};

struct Solution {
    Coordinates at{};
    Derivatives f = Derivatives::constant(inf);
    Outcome outcome = Outcome::stalled;
};

// Solves (H + shift * |diag H|) x = rhs over the masked coordinates, if that is positive definite.
inline std::optional<Coordinates> solve_definite(const Derivatives& f, const Mask& mask,
                                                 Coordinates rhs, double shift = 0) {
    double lower[3][3] = {}, pivot[3] = {1, 1, 1}, inverse[3] = {};
    for (int i = 0; i < 3; ++i) {
        if (!mask[i]) {
            rhs[i] = 0;
            continue;
        }
        const double diagonal = f.hessian[packed(i, i)];
        pivot[i] = diagonal + shift * (std::abs(diagonal) + 1e-300);
        for (int j = 0; j < i; ++j) {
            if (!mask[j]) continue;
            double entry = f.hessian[packed(i, j)];
            for (int k = 0; k < j; ++k) entry -= lower[i][k] * lower[j][k] * pivot[k];
            lower[i][j] = entry * inverse[j];
            pivot[i] -= lower[i][j] * entry;
            rhs[i] -= lower[i][j] * rhs[j];
        }
        if (!(pivot[i] > 1e-14 * std::abs(diagonal))) return std::nullopt;
        inverse[i] = 1 / pivot[i];
    }
    for (int i = 2; i >= 0; --i) {
        rhs[i] *= inverse[i];
        for (int j = i + 1; j < 3; ++j) rhs[i] -= lower[j][i] * rhs[j];
    }
    return rhs;
}

inline bool is_finite(const Derivatives& f) {
    double sum = f.value;
    for (const double entry : f.gradient) sum += entry;
    for (const double entry : f.hessian) sum += entry;
    return std::isfinite(sum);
}

class Newton {
  public:
    // `tolerance` bounds the gain, relative to the objective's size, of the last, unevaluated step.
    Newton(const Surface& surface, double tolerance) : surface_(surface), tolerance_(tolerance) {}

    Solution run(const Coordinates& start) {
        now_.at = start;
        for (int i = 0; i < 3; ++i)
            if (surface_.active[i]) now_.at[i] = surface_.bounds[i].clamp(start[i]);
        now_.f = surface_.at(now_.at);
        if (!is_finite(now_.f)) return {now_.at};
        for (int iteration = 0; iteration < 300; ++iteration)
            if (const auto outcome = advance()) {
                now_.outcome =
                    *outcome == Outcome::interior && !curved() ? Outcome::flat : *outcome;
                break;
            }
        return now_;
    }

  private:
    struct Step {
        Coordinates by{};
        double size = 0, gain = 0; // gain = -gradient . by
        bool convex = true, pinned = false;
    };

    [[nodiscard]] bool blocked(int i, double direction) const {
        return direction > 0 ? now_.at[i] >= surface_.bounds[i].high
                             : direction < 0 && now_.at[i] <= surface_.bounds[i].low;
    }

    [[nodiscard]] Step propose() const {
        const Derivatives& f = now_.f;
        const Coordinates descent{-f.gradient[0], -f.gradient[1], -f.gradient[2]};
        Mask moving = surface_.active;
        for (bool pinned = false;; pinned = true) {
            auto by = solve_definite(f, moving, descent);
            Step step{.convex = by.has_value(), .pinned = pinned};
            double shift = 1e-6;
            for (int attempt = 0; !by && attempt < 38; ++attempt, shift *= 3)
                if (solve_definite(f, moving, descent, shift))
                    by = solve_definite(f, moving, descent, 1.5 * shift);
            for (int i = 0; i < 3; ++i) {
                step.by[i] = by ? std::clamp((*by)[i], -1e100, 1e100) : moving[i] * descent[i];
                step.size = std::max(step.size, std::abs(step.by[i]));
                step.gain += descent[i] * step.by[i];
            }
            const Mask before = moving;
            for (int i = 0; i < 3; ++i) moving[i] = moving[i] && !blocked(i, step.by[i]);
            if (moving == before) return step;
        }
    }

    // The longest multiple of the step that stays within the bounds.
    [[nodiscard]] double room(const Step& step) const {
        double multiple = inf;
        for (int i = 0; i < 3; ++i)
            if (step.by[i] != 0) {
                const Range& bounds = surface_.bounds[i];
                multiple =
                    std::min(multiple, ((step.by[i] > 0 ? bounds.high : bounds.low) - now_.at[i]) /
                                           step.by[i]);
            }
        return multiple * (1 + 4 * epsilon);
    }

    [[nodiscard]] Solution trial(const Step& step, double multiple) const {
        Solution next{now_.at};
        for (int i = 0; i < 3; ++i)
            if (step.by[i] != 0)
                next.at[i] = surface_.bounds[i].clamp(now_.at[i] + multiple * step.by[i]);
        next.f = surface_.at(next.at);
        if (!is_finite(next.f)) next.f.value = inf;
        return next;
    }

    [[nodiscard]] bool rejoins_known(const Step& step) const {
        if (!surface_.known || !step.convex || step.size > 0.25) return false;
        for (int i = 0; i < 3; ++i)
            if (surface_.active[i] &&
                std::abs(now_.at[i] + step.by[i] - (*surface_.known)[i]) > 0.4 * step.size)
                return false;
        return true;
    }

    // Takes a step small enough for the quadratic model to be exact.
    void finish(const Step& step) {
        now_.f.value -= step.gain / 2;
        for (int i = 0; i < 3; ++i) {
            if (step.by[i] != 0) now_.at[i] = surface_.bounds[i].clamp(now_.at[i] + step.by[i]);
            for (int j = 0; j < 3; ++j)
                now_.f.gradient[i] += now_.f.hessian[packed(i, j)] * step.by[j];
        }
    }

    // Far out on a plateau the gradient rounds to zero and the curvature is noise, which would pass
    // for a minimum. That noise has been seen to reach 1e-12 of the objective's size.
    [[nodiscard]] bool curved() const {
        constexpr double least_curvature = 1e-10;
        Derivatives f = now_.f;
        for (int i = 0; i < 3; ++i)
            f.hessian[packed(i, i)] -= least_curvature * surface_.unit(f.value);
        return solve_definite(f, surface_.active, {}).has_value();
    }

    std::optional<Outcome> advance() {
        if (surface_.lost && surface_.lost(now_.at)) return Outcome::bound;
        const Step step = propose();
        const double unit = surface_.unit(now_.f.value);
        const Outcome at_rest = step.pinned ? Outcome::bound : Outcome::interior;
        const Outcome adrift = step.pinned ? Outcome::bound : Outcome::flat;
        // A gain this small may be lost in the rounding of the value, but not of the gradient.
        const double noise = 1e-8 * unit + 1e-13 * std::abs(now_.f.value);
        const bool faint = step.gain < noise;
        faint_steps_ = faint ? faint_steps_ + 1 : 0;
        jitters_ = faint && step.size < 1e-3 ? jitters_ + 1 : 0;
        if (step.convex &&
            ((step.gain < tolerance_ * unit && step.size * step.size < 4 * tolerance_) ||
             jitters_ > 3)) {
            finish(step);
            return at_rest;
        }
        if (step.gain < 1e-13 * unit || faint_steps_ > 30) {
            if (!step.convex || step.size > 1e-3) return adrift;
        }
        if (rejoins_known(step)) return Outcome::repeated;
        const double limit = room(step);
        double multiple = std::min({1., radius_ / step.size, limit});
        for (int halving = 0; halving < 40; ++halving) {
            Solution next = trial(step, multiple);
            const double drop = now_.f.value - next.f.value;
            if (drop > 1e-4 * multiple * step.gain ||
                (faint && step.convex && step.size < 0.1 && drop > -noise)) {
                // More than the model promised: an exponential wall or a plateau. Keep going.
                if (halving == 0 && !faint &&
                    (!step.convex || (multiple == 1 && drop > 0.6 * step.gain)))
                    extend(step, multiple, limit, next);
                radius_ = std::clamp((halving == 0 ? 2.5 : 1.5) * multiple * step.size,
                                     halving == 0 ? radius_ : 0, 1e3);
                now_ = next;
                return std::nullopt;
            }
            // The minimum of the parabola through the two values and the slope.
            const double shrink = multiple * step.gain / (2 * (multiple * step.gain - drop));
            multiple *= shrink > 0.2 ? std::min(shrink, 0.6) : 0.2;
            if (multiple * step.size < 1e-15) break;
        }
        if (step.gain < 10 * noise) return step.convex && step.size < 1e-2 ? at_rest : adrift;
        return Outcome::stalled;
    }

    void extend(const Step& step, double& multiple, double limit, Solution& best) const {
        while (multiple < limit && multiple * step.size < 4 * radius_) {
            double slope = 0;
            for (int i = 0; i < 3; ++i) slope += best.f.gradient[i] * step.by[i];
            if (slope > -0.05 * (now_.f.value - best.f.value) / multiple) return;
            const double longer = std::min(2 * multiple, limit);
            const Solution further = trial(step, longer);
            if (!(further.f.value < best.f.value)) return;
            best = further;
            multiple = longer;
        }
    }

    const Surface& surface_;
    double tolerance_, radius_ = 1.5;
    int faint_steps_ = 0, jitters_ = 0; // runs of steps with little to gain, and also short
    Solution now_;
};

inline Solution minimise(const Surface& surface, const Coordinates& start,
                         double tolerance = 1e-10) {
    return Newton(surface, tolerance).run(start);
}

} // namespace expofit
