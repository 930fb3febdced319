// From the user's arrays to a Sample, or to the reason why there is none.
#pragma once

#include "expofit/data/sample.hpp"

namespace expofit {

// One sample's arrays. All but `x` may be null.
struct Input {
    const double *x = nullptr, *event = nullptr, *upper = nullptr, *entry = nullptr,
                 *counts = nullptr;
    std::size_t size = 0;
};

// Units that failed in (lower, upper], or at both, having been watched from `entry`. Times are
// measured from a known location, and -inf stands for the start.
struct Unit {
    double lower, upper, entry, count;
};

struct Reading {
    Sample sample;
    Reason reason = Reason::none;
    double position = -1;
    double unexposed = 0; // units never seen at risk: they count in n, but are not in the sample
    bool omitted_times = false; // rows with a time were omitted for want of an event or a count

    // Why it cannot determine this many parameters, if it cannot.
    [[nodiscard]] Reason refusal(int unknowns, bool located = false) const;
};

Reading read_sample(Context& context, const Input& input, const Request& request);

// The rows of a sound sample, each with its own entry time. Those never seen at risk are left out.
std::vector<Unit> read_units(const Input& input, const Request& request);

// Why the sample cannot determine this many parameters, if it cannot.
Reason check_information(const Sample& sample, int unknowns, bool located = false);

} // namespace expofit
