// The engine's bounds for a small model, without a search at each value.
//
// Newton's method solves for the fit under the hypothesis and the critical root at once (Venzon and
// Moolgavkar 1988), in about five passes. It gives up on whatever is unusual.
#pragma once

#include "expofit/inference/questions.hpp"
#include "expofit/model/small_model.hpp"

namespace expofit {

class DirectBounds {
  public:
    // The model is regular, and `z` and `calibrated` are as for Inference.
    DirectBounds(Context& context, const SmallModel& model, bool calibrated, double z)
        : context_(context), model_(model), calibrated_(calibrated), z_(z) {}

    // As Inference::bound. The survivors are for a forecast. Ends that are not wanted are NaN.
    [[nodiscard]] std::optional<Range> ends(const Question& question, bool lower, bool upper,
                                            std::span<const Survivors> survivors) const;

  private:
    Context& context_;
    const SmallModel& model_;
    bool calibrated_;
    double z_;
};

} // namespace expofit
