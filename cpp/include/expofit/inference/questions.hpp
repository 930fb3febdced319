// What is asked of the engine, and its answers.
#pragma once

#include "expofit/inference/critical_values.hpp"
#include "expofit/model/model.hpp"

namespace expofit {

struct Question {
    Target target;
    double at = nan; // a probability, a time or a horizon
    Condition condition{};
};

// Many bounds on one kind of quantity.
struct Bounds {
    Target target{};
    std::span<const double> at{}; // one value of no meaning for a parameter
    double z = nan;               // the normal quantile of each bound's level
    bool lower = true, upper = true, calibrated = true;
    bool direct = true;   // or else each takes the general search, as tests may ask
    std::size_t each = 0; // values of `at` for a sample: all of them, unless each has its own
    const double* conditions = nullptr; // of a regression: a row for each
    Simulations* known = nullptr;       // for a lone sample
};

struct Test {
    double statistic = nan; // twice the log of the ratio
    double z = nan;         // the normal quantile of the p-value; NaN where chi-square gives that
    bool simulated = false;
};

} // namespace expofit
