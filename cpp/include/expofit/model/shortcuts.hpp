// Where the signed root of a model of lives needs no simulation, and what serves there instead.
//
// bench/sweep_bounds.py measures these rules, and with --many those for ample failures.
#pragma once

#include "expofit/inference/series.hpp"
#include "expofit/model/remedy.hpp"
#include "expofit/model/tangents.hpp"

namespace expofit {

class Shortcuts {
  public:
    Shortcuts(Context& context, const Lives& lives, const LifeLikelihood& likelihood, Place best);

    // `best` is that of the constructor, with its derivatives.
    Calibration choose(const Hypothesis& hypothesis, const SolutionOf<any_size>& best);

    const Roster& roster();
    // For a simulation.
    const Schedule& schedule();

  private:
    enum Kind : std::uint8_t { by_quantiles, by_expectation, by_units };

    // How many failures a quantity rests on: fewer than all if it belongs to a rare level.
    double failures_behind(const Hypothesis& hypothesis);
    // Whether a quantile surely rests on so many for each unknown that a Series holds.
    bool is_plentiful(const Hypothesis& hypothesis);
    // Whether it depends on the covariates of the scale or, with `shaping`, on those of the shape.
    [[nodiscard]] bool rests_on(const Hypothesis& hypothesis, bool shaping) const;
    std::optional<Numbers> influence_on(const Hypothesis& hypothesis, bool shaping);
    [[nodiscard]] bool affordable() const;
    const Observations& ordered();
    [[nodiscard]] Point best_point() const;
    double stopped();
    Correction modified(Kind kind, const SolutionOf<any_size>& best);
    Correction remedied(const Remedy& remedy, const SolutionOf<any_size>& best);
    Calibration irregular(const Hypothesis& hypothesis, double failures,
                          const SolutionOf<any_size>& best);

    Context& context_;
    const Lives& lives_;
    const LifeLikelihood& likelihood_;
    Place best_;
    SurfaceOf<any_size> surface_;
    double unknowns_;
    std::optional<Roster> roster_;
    std::optional<Schedule> schedule_;
    std::optional<Observations> ordered_;
    std::optional<double> stopped_;
    std::array<std::optional<ModifiedRoot>, 3> roots_;
    std::function<double(const Hypothesis&)> exact_;
    SizedJet failed_products_;
    // For the scale and for the shape.
    std::array<MaskOf<any_size>, 2> free_; // the intercept and the coefficients
    std::array<SizedJet, 2> leveraged_products_;
    std::optional<Series> series_;
    std::function<double(const Numbers&)> deviation_;
};

} // namespace expofit
