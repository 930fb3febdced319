// The modified signed root of the likelihood ratio, r* = r + log(q / r) / r. q is the distance
// between the two fits in a tangent's canonical parameter, in standard errors.
#pragma once

#include "expofit/model/model.hpp"

namespace expofit {

// Nearer the estimate, log(q / r) / r is mostly rounding.
inline constexpr double least_root = 3e-3;
// Of the information, which scores must hold in every direction. With a tenth of this, q is now and
// then so large that an interval collapses.
inline constexpr double least_score_share = 0.1;

struct Tangent {
    // The canonical parameter at a place: a value and a gradient for each variable.
    std::function<std::vector<SizedJet>(const Place&)> at;
    // If so, its gradients at the estimate should be the information.
    bool from_scores = false;
};

class ModifiedRoot {
  public:
    // `best` is the minimum of the surface, and interior.
    ModifiedRoot(const SurfaceOf<any_size>& surface, const SolutionOf<any_size>& best,
                 Tangent tangent);

    // From the signed root, the fit under the hypothesis and the excess there. It is NaN where q
    // has no value, and r itself if the tangent is of no use.
    [[nodiscard]] double operator()(double r, const Place& at, const SizedJet& excess) const;

    [[nodiscard]] bool is_of_use() const { return std::isfinite(log_scaling_); }
    [[nodiscard]] const Tangent& tangent() const { return tangent_; }

  private:
    [[nodiscard]] Numbers gradients(const std::vector<SizedJet>& canonical) const;

    const SurfaceOf<any_size>& surface_;
    Tangent tangent_;
    std::vector<int> slots_;   // the active ones
    Numbers canonical_;        // at the estimate
    double log_scaling_ = nan; // sqrt |information| / |d canonical / d variables|, there
};

} // namespace expofit
