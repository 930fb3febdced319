// Every family, one row each.
#pragma once

#include "expofit/families/exponentiated_gamma.hpp"
#include "expofit/families/exponentiated_weibull.hpp"
#include "expofit/families/gamma.hpp"
#include "expofit/families/generalized_exponential.hpp"
#include "expofit/families/limit_laws.hpp"
#include "expofit/families/loglogistic.hpp"
#include "expofit/families/lognormal.hpp"
#include "expofit/families/weibull.hpp"

namespace expofit {

template <class... Declarations> struct FamilyList {};

// clang-format off
using Registry = FamilyList<
    GeneralizedExponential,
    ExponentiatedGamma,
    ExponentiatedWeibull,
    Weibull,
    Gamma,
    Exponential,
    LogNormal,
    LogLogistic,
    GeneralizedExponential3,
    Weibull3,
    Gamma3,
    LogNormal3,
    // Those without a name come last.
    LimitFamily<GumbelLaw>,
    LimitFamily<PowerFunctionLaw>>;
// clang-format on

} // namespace expofit
