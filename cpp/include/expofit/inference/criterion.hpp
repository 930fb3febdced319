// The best that the likelihood of one sample can do under a hypothesis.
#pragma once

#include "expofit/estimators/likelihood.hpp"

namespace expofit {

// Parameters held, and perhaps a point through which the law passes: the loglog at a time.
struct Hypothesis {
    Params known;
    double time = nan, level = nan;

    [[nodiscard]] bool pinned() const { return !std::isnan(level); }
};

struct Supremum {
    double loglik = nan;    // attained or not
    double at_limit = -inf; // a limit law's, where that is higher than this peak
    Params params;          // at the peak, or on the way to the limit
    bool interior = false;
    bool out_of_reach = false; // the search ended early, so a low value proves nothing
};

// With an unknown location the likelihood is unbounded. If `bounded`, it is given the penalty of
// Hall and Wang (2005), which tends to 1 as the location leaves the data.
class Criterion {
  public:
    Criterion(Context& context, const Family& family, const Sample& sample, bool bounded);

    // By a whole search, which tries `near` first if that is given.
    [[nodiscard]] Supremum over(const Hypothesis& hypothesis, const Params& near = {}) const;
    // By one descent from `near`, unless that leads nowhere.
    [[nodiscard]] Supremum locally(const Hypothesis& hypothesis, const Params& near) const;

  private:
    [[nodiscard]] Supremum solve(const Hypothesis& hypothesis, const Params& near,
                                 bool local) const;
    [[nodiscard]] Supremum over_shape(const Hypothesis& hypothesis, const Params& near) const;
    [[nodiscard]] Supremum at_location(Hypothesis hypothesis, const Params& near, bool local) const;

    Context& context_;
    const Family& family_;
    const Sample& sample_;
    LocationPenalty penalty_;
};

// The loglog that these parameters give a time.
double loglog_at(const Family& family, const Params& params, double time);
// And the reverse.
double time_at(const Family& family, const Params& params, double loglog);

} // namespace expofit
