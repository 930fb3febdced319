// Order statistics, with counts that are never expanded.
#pragma once

#include "expofit/data/sample.hpp"

namespace expofit {

Column sorted(Context& context, const Column& column);

// Calls emit(rank, weight) so that the weighted sum of any function that is smooth away from ranks
// 0 and total + 1 equals its sum over the ranks first ... last, to rounding. A long run takes O(log
// total) calls: it is cut into panels no longer than half their distance from either end.
void for_each_rank(double first, double last, double total,
                   const std::function<void(double, double)>& emit);

struct Ranked {
    Column values;
    std::span<const double> ranks;
};

// The sorted sample with each row's rank; a row with a count becomes a few weighted ranks.
Ranked ranked(Context& context, const Sample& sample);

} // namespace expofit
