// The covariance of smooth functions of a maximum-likelihood estimate, by the delta method.
#pragma once

#include <vector>

#include "expofit/solve/expansion.hpp"

namespace expofit {

// H^-1 M H^-1, with H the information. M is H too, unless the products of the scores are given.
class Sandwich {
  public:
    Sandwich(const MaskOf<any_size>& active, SizedJet information, SizedJet products = {});

    // Square, for the functions of the shared variables with these gradients. There is none if H is
    // singular.
    [[nodiscard]] std::optional<Numbers> covariance(const std::vector<Numbers>& gradients) const;
    // A function's variance, over what H alone would give.
    [[nodiscard]] double inflation(const Numbers& gradient) const;

    // A level's error is its own, plus `slopes` times those of the shared variables. The own errors
    // of two levels are independent. Only with weights do they have a `covariance` with the shared.
    struct Level {
        double variance = 0;
        Numbers slopes, covariance;
    };
    // Of a variable that is a level, unless H is singular.
    [[nodiscard]] Level of_level(int variable) const;

  private:
    [[nodiscard]] bool weighted() const { return products_.hessian.size() > 0; }
    [[nodiscard]] Numbers slopes_of(int level) const;
    [[nodiscard]] Numbers times_products(const Numbers& direction) const;
    void decouple_products();

    MaskOf<any_size> active_;
    SizedJet information_, products_;
    std::optional<Cholesky<any_size>> factors_; // without the levels
};

} // namespace expofit
