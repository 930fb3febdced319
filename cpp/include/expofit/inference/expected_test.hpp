// What a fitted law expects of the test that gave a right-censored sample, truncated or not.
#pragma once

#include "expofit/data/reading.hpp"

namespace expofit {

// Units with the same time of entry and the same time at which they would leave if still running.
struct Watch {
    double entry, end, count;                      // `end` may be infinite
    double hazard_at_entry = 0, hazard_at_end = 0; // cumulative

    // How many are expected to be running when the cumulative hazard has this value.
    [[nodiscard]] double running_at(double hazard) const {
        return hazard_at_entry <= hazard && hazard <= hazard_at_end
                   ? count * std::exp(hazard_at_entry - hazard)
                   : 0;
    }
};

// A node of a quadrature over the expected failures.
struct ExpectedFailure {
    double time, hazard, failures;
};

struct ExpectedTest {
    std::vector<Watch> watches;
    std::vector<ExpectedFailure> failures;
};

// A survivor's end is known. That of a failed unit is shared among the later ones, by the
// Kaplan-Meier estimate of when units leave.
ExpectedTest expected_test(Context& context, const Family& family, const Params& fitted,
                           const std::vector<Unit>& units);

} // namespace expofit
