// What one thread needs to work on a sample: the kernels, scratch memory, and a way to be stopped.
#pragma once

#include <algorithm>
#include <array>
#include <functional>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "expofit/kernels/table.hpp"

namespace expofit {

inline std::size_t padded(std::size_t size) { return (size + padding - 1) / padding * padding; }

class Context {
  public:
    // `checkpoint` throws to abandon the work.
    Context(const Kernels& table, std::function<void()> checkpoint)
        : kernels(table), checkpoint_(std::move(checkpoint)) {}

    const Kernels& kernels;

    // Uninitialised room for `size` values and their padding, valid until the enclosing Scope ends.
    std::span<double> scratch(std::size_t size) {
        const std::size_t room = padded(size);
        if (room > most_near || used_.near + room > near_.size()) return {from_heap(room), size};
        return {near_.data() + std::exchange(used_.near, used_.near + room), size};
    }

    std::span<double> filled(std::size_t size, double value) {
        const auto values = scratch(size);
        std::ranges::fill(values, value);
        return values;
    }

    // Room for the terms of so many rows, with their derivatives up to `order` in so many
    // variables.
    RowTerms row_terms(std::size_t rows, int variables, int order) {
        RowTerms terms{scratch(rows).data(), {}, {}};
        for (int j = 0; order > 0 && j < variables; ++j) terms.gradient[j] = scratch(rows).data();
        for (int j = 0; order > 1 && j < packed(variables, 0); ++j)
            terms.hessian[j] = scratch(rows).data();
        return terms;
    }

    struct Used {
        std::size_t near = 0, buffers = 0;
    };
    // Buffers are reused in the same order for every sample, so a batch allocates almost nothing.
    class Scope {
      public:
        explicit Scope(Context& context) : context_(context), used_(context.used_) {}
        ~Scope() { context_.used_ = used_; }
        Scope(const Scope&) = delete;
        Scope& operator=(const Scope&) = delete;

      private:
        Context& context_;
        Used used_;
    };

    // Reports work on `rows` values; now and then that is a chance to be interrupted.
    void charge(std::size_t rows) {
        work_ += rows + rows_per_call;
        if (work_ < rows_per_checkpoint) return;
        work_ = 0;
        checkpoint_();
    }

  private:
    // A checkpoint every millisecond or so, a call costing about as much as 16 rows.
    static constexpr std::size_t rows_per_checkpoint = 50'000, rows_per_call = 16;

    // Room starts on one, since a vector that straddles two takes twice as long to load.
    static constexpr std::size_t cache_line = padding * sizeof(double);
#if defined(EXPOFIT_SANITIZED)
    static constexpr std::size_t most_near = 0; // overruns are seen only on the heap
#else
    static constexpr std::size_t most_near = 512;
#endif

    double* from_heap(std::size_t size);

    struct Buffer {
        std::unique_ptr<double[]> values;
        std::size_t capacity = 0;
    };
    std::function<void()> checkpoint_;
    std::vector<Buffer> buffers_;
    Used used_;
    std::size_t work_ = 0;
    // For short arrays, so that a single small fit allocates nothing.
    alignas(cache_line) std::array<double, 2048> near_;
};

// Pads a scratch array by repeating its last value, or with `filler`.
inline void pad(std::span<double> values, double filler) {
    std::fill(values.data() + values.size(), values.data() + padded(values.size()), filler);
}
inline void pad(std::span<double> values) {
    if (!values.empty()) pad(values, values.back());
}

} // namespace expofit
