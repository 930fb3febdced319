// The modified signed root of the likelihood ratio, r* = r + log(q / r) / r, for a known location.
// q is the distance between the two fits in the tangent's canonical parameter, in standard errors.
#pragma once

#include "expofit/inference/criterion.hpp"
#include "expofit/inference/tangent.hpp"

namespace expofit {

class ModifiedRoot {
  public:
    // `best` is the maximum-likelihood estimate, and interior. `units` are as for Tangent.
    ModifiedRoot(Context& context, const Family& family, const Params& known, const Sample& sample,
                 std::vector<Unit> units, const Params& best);
    ModifiedRoot(const ModifiedRoot&) = delete;
    ModifiedRoot& operator=(const ModifiedRoot&) = delete;

    // From the size of r and the fit under the hypothesis. It is r itself where q has no value.
    [[nodiscard]] double operator()(double r, const Hypothesis& hypothesis,
                                    const Params& restricted) const;

  private:
    struct Local;
    [[nodiscard]] Local expand(const Placement& placed) const;

    Context& context_;
    ScaledSample scaled_;
    std::unique_ptr<const Chart> chart_;
    Tangent tangent_;
    Coordinates canonical_{}; // at the estimate
    double scaling_ = nan;    // sqrt |information| / |d canonical / d coordinates|, there
};

} // namespace expofit
