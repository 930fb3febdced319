// Minimisation where a smooth function is 0.
//
// The constraint is solved for one variable, and Newton's method works on the others. Every point
// that it tries then satisfies the constraint, so the value reached is never too low.
#pragma once

#include "expofit/solve/newton.hpp"

namespace expofit {

using Smooth = std::function<SizedJet(const Numbers&)>;

struct Constrained {
    Numbers at{};
    double value = inf;
    SizedJet f{};    // the objective's own derivatives, at or very near that point
    Numbers force{}; // on each variable that a bound holds back: how fast it would gain; else 0
    Outcome outcome = Outcome::stalled;
};

// `start` need not satisfy the constraint, and its `f` may be empty.
Constrained minimise_where_zero(const SurfaceOf<any_size>& surface, const Smooth& constraint,
                                const Constrained& start, double tolerance);

// The variable for which a constraint is best solved, or -1 if none of those `allowed` moves it.
int pivot_of(const SizedJet& f, const SizedJet& constraint, const MaskOf<any_size>& allowed,
             double floor);

// The derivatives of f as the others move and the pivot keeps the constraint where it is.
SizedJet along_constraint(SizedJet f, const SizedJet& constraint, int pivot);

} // namespace expofit
