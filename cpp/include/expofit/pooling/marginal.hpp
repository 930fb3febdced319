// What the search for a population needs of the groups. Both kinds add up over any split of them.
#pragma once

#include "expofit/pooling/member.hpp"

namespace expofit {

// clang-format off
#define EXPOFIT_CENSUS(ROW) \
    ROW(groups) ROW(refused_groups) ROW(failing_groups) ROW(units) ROW(failures) \
    /* Over the failing groups: the mean log time of a failure, its square, and the failures' */ \
    /* distances below the top. */ \
    ROW(log_times) ROW(squared_log_times) ROW(distances)
// clang-format on

struct Census {
#define EXPOFIT_ROW(name) double name = 0;
    EXPOFIT_CENSUS(EXPOFIT_ROW)
#undef EXPOFIT_ROW
};

void add_to_census(const Member& member, Census& census);

// The log marginal likelihood, in the usual groups' two means and three second moments, and then in
// the weight of the unusual groups.
using Marginal = Jet<double, 6>;

void add_to_marginal(const Member& member, const Component* pair, Marginal& total);

} // namespace expofit
