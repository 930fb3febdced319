#include "expofit/batch/context.hpp"

#if defined(__linux__)
#include <sys/mman.h>
#endif

namespace expofit {
namespace {

// As NumPy does for its arrays. Faults on small pages would take a quarter of a large fit's time.
void prefer_large_pages([[maybe_unused]] void* start, [[maybe_unused]] std::size_t bytes) {
#if defined(MADV_HUGEPAGE)
    constexpr std::size_t large_page = 1U << 21U;
    if (std::align(large_page, large_page, start, bytes))
        madvise(start, bytes / large_page * large_page, MADV_HUGEPAGE);
#endif
}

} // namespace

double* Context::from_heap(std::size_t size) {
    if (used_.buffers == buffers_.size()) buffers_.emplace_back();
    Buffer& buffer = buffers_[used_.buffers++];
    if (buffer.capacity < size) {
        buffer.capacity = 0;
        buffer.values.reset();
        buffer.values.reset(new double[size + padding - 1]);
        buffer.capacity = size;
        prefer_large_pages(buffer.values.get(), size * sizeof(double));
    }
    void* start = buffer.values.get();
    std::size_t room = (buffer.capacity + padding - 1) * sizeof(double);
    return static_cast<double*>(
        std::align(cache_line, buffer.capacity * sizeof(double), start, room));
}

} // namespace expofit
