// Runs independent items on threads that live for one call, so nothing is left over after a fork.
#pragma once

#include <cstddef>
#include <functional>

#include "expofit/batch/context.hpp"

namespace expofit {

struct Execution {
    const Kernels* kernels = nullptr;
    std::size_t workers = 1;
    // Called on the calling thread a few times a second. It is given the share of the items that is
    // done, and throws to stop the work.
    std::function<void(double)> check_in;
};

// Calls task(context, i) for each i < count. `rows` is the total size of the items. The first
// exception stops every thread and is rethrown. The floating-point environment is left as found.
void for_each_item(const Execution& execution, std::size_t count, std::size_t rows,
                   const std::function<void(Context&, std::size_t)>& task);

} // namespace expofit
