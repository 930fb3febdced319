// Values that are exactly 0. Their share and the law of the others have separate likelihoods.
#pragma once

#include "expofit/data/reading.hpp"

namespace expofit {

class Zeros {
  public:
    Zeros() = default;
    // Takes them out of `input`, whose other rows move to scratch memory. Rows with a fault stay.
    Zeros(Context& context, Input& input);

    double units = 0;
    double share = nan;
    double trials = 0; // the units that could have been 0; with weights, their effective number

    // Those of a table with a row for each of the whole input's, in scratch memory.
    const double* other_rows(Context& context, const double* table, std::size_t width) const;

    // Completes the estimate that the other rows gave, and the members above.
    void add_to(Estimate& estimate, const Request& request, const Input& others);

  private:
    Input whole_;
};

} // namespace expofit
