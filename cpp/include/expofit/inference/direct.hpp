// The engine's bounds for a small model, by roots that stride to them.
#pragma once

#include "expofit/inference/curves.hpp"
#include "expofit/inference/direct_roots.hpp"
#include "expofit/inference/questions.hpp"

namespace expofit {

class DirectBounds final : private Curves {
  public:
    // The model is regular. The survivors are for forecasts.
    DirectBounds(Context& context, const SmallModel& model, const Bounds& bounds,
                 std::span<const Survivors> survivors);

    // Those that are not wanted are NaN. Nothing if the question is one for the engine.
    [[nodiscard]] std::optional<Range> ends(const Question& question);

  private:
    std::unique_ptr<SignedRoot> root(Target target, double position, bool corrected) override;
    double expected(double log_horizon) override;
    double last_log_hazard() override;
    double bound(const Question& question, int side);

    const SmallModel& model_;
    const Bounds& bounds_;
    std::optional<Outlook> outlook_;
    bool gave_up_ = false;
};

} // namespace expofit
