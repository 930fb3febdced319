// The covariance of smooth functions of a maximum-likelihood estimate, by the delta method.
#pragma once

#include <vector>

#include "expofit/solve/expansion.hpp"

namespace expofit {

// H^-1 M H^-1, with H the information. M is H too, unless the products of the scores are given.
class Sandwich {
  public:
    Sandwich(const MaskOf<any_size>& active, SizedJet information, SizedJet products = {})
        : active_(active), information_(std::move(information)), products_(std::move(products)) {}

    // Square, for the functions with these gradients. There is none if H is singular.
    [[nodiscard]] std::optional<Numbers> covariance(const std::vector<Numbers>& gradients) const;
    // A function's variance, over what H alone would give.
    [[nodiscard]] double inflation(const Numbers& gradient) const;

  private:
    [[nodiscard]] Numbers times_products(const Numbers& direction) const;

    MaskOf<any_size> active_;
    SizedJet information_, products_;
};

} // namespace expofit
