// What the order of failures and survivors shows of the test that they came from.
#pragma once

#include "expofit/data/scaled_sample.hpp"

namespace expofit {

// Exact and right-censored times in order, with tied survivors merged.
Sample in_order(Context& context, const Sample& sample);

// The chance that units left only at failures, as under Type II or progressive censoring. Here and
// in the next, the rows are those of a sample in order, and the point is its fit.
double stopped_by_failures(Context& context, const Family& family, const Observations& rows,
                           const Point& point);

// What the law expects to be seen if the units are watched as those were.
Observations expected_test(Context& context, const Family& family, const Observations& rows,
                           const Point& point);

// The same for units watched until these values of y, which rise, and `endless` more until they
// fail. The failures lie at quantiles that are closer together towards both ends.
Observations expected_rows(Context& context, const Family& family, const Rows& ends, double endless,
                           const Point& point);

} // namespace expofit
