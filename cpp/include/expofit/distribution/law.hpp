#pragma once

#include "expofit/kernels/table.hpp"

namespace expofit {

Law make_law(const Family& family, const Params& params);

inline double evaluate(const Kernels& kernels, const Family& family, Function function,
                       const Law& law, double x) {
    double value = 0;
    kernels.evaluate(family, function, law, &x, 1, &value);
    return value;
}

} // namespace expofit
