// Boost.Math in plain doubles, returning NaN or infinity where it would throw.
#pragma once

#include <boost/math/policies/policy.hpp>

namespace expofit {

namespace policies = boost::math::policies;
using Quiet = policies::policy<
    policies::promote_double<false>, policies::domain_error<policies::ignore_error>,
    policies::pole_error<policies::ignore_error>, policies::overflow_error<policies::ignore_error>,
    policies::rounding_error<policies::ignore_error>,
    policies::evaluation_error<policies::ignore_error>>;

} // namespace expofit
