// The location- and scale-parameter-free estimator (Prajapat, Mitra and Kundu 2021, section 2).
#pragma once

#include "expofit/data/sample.hpp"

namespace expofit {

// `method` is lspf, the paper's, or lspf_mps. `separated` is `sample` with its tied minima spread.
Estimate lspf(Context& context, Method method, const Family& family, const Sample& sample,
              const Sample& separated, const Params& known);

} // namespace expofit
