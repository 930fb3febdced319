// Compiled once per instruction set, with EXPOFIT_ISA naming it and EXPOFIT_ARCH its xsimd type.
//
// Whatever this unit emits must depend on that name or type. The linker keeps one copy of any other
// inline function, and if it kept this unit's, an older CPU would crash.
#include "expofit/kernels/complete.hpp"
#include "expofit/kernels/functions.hpp"
#include "expofit/kernels/likelihood.hpp"
#include "expofit/kernels/squares.hpp"

#define EXPOFIT_QUOTE(name) #name
#define EXPOFIT_NAME(name) EXPOFIT_QUOTE(name)

namespace expofit::EXPOFIT_ISA {

extern const Kernels table;
constinit const Kernels table{
    .name = EXPOFIT_NAME(EXPOFIT_ISA),
    .summary = summary,
    .rank_sort = rank_sort,
    .log_ratios = log_ratios,
    .exp_sums = exp_sums,
    .exponentials = exponentials,
    .decays = decays,
    .scale_sums = scale_sums,
    .power_sums = power_sums,
    .log_likelihood = log_likelihood,
    .squares = squares,
    .quantiles = quantiles,
    .quantile_squares = quantile_squares,
    .shifted_log_cdfs = shifted_log_cdfs,
    .evaluate = evaluate,
};

} // namespace expofit::EXPOFIT_ISA
