// A vector of plain values that allocates only when it is long. A small regression would otherwise
// spend a fifth of its time in the allocator.
#pragma once

#include <algorithm>
#include <initializer_list>
#include <iterator>
#include <memory>
#include <utility>

namespace expofit {

template <class T> class SmallVector {
  public:
    SmallVector() {} // NOLINT(modernize-use-equals-default): that would zero the room
    explicit SmallVector(std::size_t size, T value = {}) { resize(size, value); }
    template <std::forward_iterator Iterator> SmallVector(Iterator first, Iterator last) {
        assign(first, last);
    }
    SmallVector(std::initializer_list<T> values) { assign(values.begin(), values.end()); }
    SmallVector(const SmallVector& other) { assign(other.begin(), other.end()); }
    SmallVector(SmallVector&& other) noexcept { *this = std::move(other); }
    ~SmallVector() = default;

    SmallVector& operator=(const SmallVector& other) {
        if (this != &other) assign(other.begin(), other.end());
        return *this;
    }
    SmallVector& operator=(SmallVector&& other) noexcept {
        if (this == &other) return *this;
        size_ = std::exchange(other.size_, 0);
        heap_ = std::move(other.heap_);
        if (!heap_) std::copy_n(other.room_, size_, room_);
        values_ = heap_ ? heap_.get() : room_;
        other.values_ = other.room_;
        return *this;
    }

    void resize(std::size_t size, T value = {}) {
        const std::size_t kept = std::min(size, size_);
        make_room(size, kept);
        std::fill(values_ + kept, end(), value);
    }

    void push_back(T value) { resize(size_ + 1, value); }

    [[nodiscard]] std::size_t size() const { return size_; }
    [[nodiscard]] T* data() { return values_; }
    [[nodiscard]] const T* data() const { return values_; }
    [[nodiscard]] T* begin() { return values_; }
    [[nodiscard]] const T* begin() const { return values_; }
    [[nodiscard]] T* end() { return values_ + size_; }
    [[nodiscard]] const T* end() const { return values_ + size_; }
    T& operator[](std::size_t i) { return values_[i]; }
    const T& operator[](std::size_t i) const { return values_[i]; }
    bool operator==(const SmallVector& other) const { return std::ranges::equal(*this, other); }

  private:
    static constexpr std::size_t short_size = 28; // the Hessian of a law with four covariates

    template <class Iterator> void assign(Iterator first, Iterator last) {
        make_room(static_cast<std::size_t>(std::distance(first, last)), 0);
        std::copy(first, last, values_);
    }

    void make_room(std::size_t size, std::size_t kept) {
        if (size > std::max(size_, short_size)) {
            std::unique_ptr<T[]> larger(new T[size]);
            std::copy_n(values_, kept, larger.get());
            heap_ = std::move(larger);
            values_ = heap_.get();
        }
        size_ = size;
    }

    T room_[short_size];
    T* values_ = room_;
    std::size_t size_ = 0;
    std::unique_ptr<T[]> heap_;
};

} // namespace expofit
