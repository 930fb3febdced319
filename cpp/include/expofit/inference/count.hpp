// A forecast's count of failures, which is taken as binomial.
#pragma once

#include "expofit/solve/roots.hpp"

namespace expofit {

// Unequal chances make a count less variable, as that of more trials would be. `binomial` is the
// variance for one survivor if all had the mean chance.
inline double trials_for(double survivors, double binomial, double variance) {
    constexpr Range narrowings{1, 10};
    return survivors * (variance > 0 ? narrowings.clamp(binomial / variance) : 1);
}

// As shares of the trials.
struct Count {
    double seen, unseen;

    static Count of_logit(double logit) {
        return {1 / (1 + std::exp(-logit)), 1 / (1 + std::exp(logit))};
    }

    // A forecast's root has a part from the data and a part from the count, at right angles. Each
    // is corrected as it would be alone: the count's for its skew. `drop` is the count's own loss
    // of log-likelihood, and `correct` gives the data's modified root.
    template <class Correct>
    [[nodiscard]] double corrected(double root, double drop, double trials, Correct correct) const {
        const double by_count = std::min(std::sqrt(2 * std::max(drop, 0.)), std::abs(root)),
                     by_data = std::copysign(std::sqrt(root * root - by_count * by_count), root);
        const double skew = (unseen - seen) / std::sqrt(trials * seen * unseen),
                     change = correct(by_data) - by_data;
        return root +
               ((std::isnan(change) ? 0 : std::abs(by_data) * change) - by_count * skew / 6) /
                   std::abs(root);
    }
};

} // namespace expofit
