// The one sample type: observations sorted by kind, in the user's units.
#pragma once

#include "expofit/batch/context.hpp"

namespace expofit {

struct Column {
    std::span<const double> values;
    const double* weights = nullptr; // null when every weight is 1

    [[nodiscard]] std::size_t size() const { return values.size(); }
    [[nodiscard]] bool empty() const { return values.empty(); }
    [[nodiscard]] double weight(std::size_t i) const { return weights ? weights[i] : 1; }
    [[nodiscard]] double total() const {
        if (!weights) return static_cast<double>(size());
        double sum = 0;
        for (std::size_t i = 0; i < size(); ++i) sum += weights[i];
        return sum;
    }
};

// Builds a Column in scratch memory.
class ColumnBuilder {
  public:
    ColumnBuilder(Context& context, std::size_t capacity)
        : values_(context.scratch(capacity)), weights_(context.scratch(capacity)) {}

    void add(double value, double weight) {
        values_[size_] = value;
        weights_[size_++] = weight;
        weighted_ |= weight != 1;
    }

    // Merges with the previous row if equal, as the survivors of a test usually are.
    void merge(double value, double weight) {
        if (size_ == 0 || values_[size_ - 1] != value) return add(value, weight);
        weights_[size_ - 1] += weight;
        weighted_ = true;
    }

    [[nodiscard]] Column column() const {
        return {values_.first(size_), weighted_ ? weights_.data() : nullptr};
    }

  private:
    std::span<double> values_, weights_;
    std::size_t size_ = 0;
    bool weighted_ = false;
};

// A summary is relative to the first value, and loses digits if the mean is below this share of it.
inline constexpr double least_relative_mean = 1e-4;

// A known location has been subtracted from every value.
struct Sample {
    Column exact, left, right, entry;
    Column lower, upper; // intervals
    // Right truncation: the last time at which a failure is recorded, or the ends of a window that
    // opens at entry. Such a unit has no row in `entry`.
    Column until{}, opens{}, closes{};
    Summary summary{}; // of `exact`, unweighted
    double units = 0, failures = 0;
    // Under truncation, the latest time that a unit was watched to reach.
    double last_exposure = inf;
    struct {
        double first_failure = inf, last_survival = -inf, largest = -inf;
    } extremes{};
    bool outlined = false; // it stands for a larger one

    [[nodiscard]] std::size_t rows() const {
        return exact.size() + left.size() + right.size() + entry.size() + lower.size() +
               until.size() + opens.size();
    }
    [[nodiscard]] bool truncated() const { return entry.size() + until.size() + opens.size() > 0; }
    [[nodiscard]] bool complete() const { return rows() == exact.size(); }
    [[nodiscard]] bool right_censored() const {
        return rows() == exact.size() + right.size();
    } // or complete
    [[nodiscard]] bool plain() const { return complete() && !exact.weights; }

    // Works out the summary, the totals and the extremes from the columns.
    void tally(const Kernels& kernels);

    // Of the exact times, when no other unit has failed.
    [[nodiscard]] double failed_mean() const;

    // The location must lie below this.
    [[nodiscard]] double first_failure() const { return extremes.first_failure; }
    // The latest time that some unit is known to have reached.
    [[nodiscard]] double last_survival() const { return extremes.last_survival; }
    [[nodiscard]] double largest() const { return extremes.largest; }
};

inline Sample complete_sample(const Kernels& kernels, const Column& values) {
    Sample sample;
    sample.exact = values;
    sample.tally(kernels);
    return sample;
}

// log(arithmetic mean / geometric mean), from the sums about any reference point.
inline double log_mean_ratio(const LogSums& logs, double n) {
    const double excess = (logs.remainder + logs.y) / n, y = std::log1p(excess);
    return logs.remainder / n - (std::abs(y) < 0.5 ? y * y * exp_remainder_ratio(y) : excess - y);
}

// A sample with nearly the same likelihood in far fewer rows. Times close together in their
// logarithm become two, with the same count, mean and variance. There are about `bins` such pairs
// of each kind; intervals are kept as they are. Times must be positive.
Sample outline(Context& context, const Sample& sample, std::size_t bins);

// The failures alone, as if nothing else had been seen.
Sample failures_of(const Kernels& kernels, const Sample& sample);

// The sample as seen from a location below its first failure.
Sample shifted(Context& context, const Sample& sample, double loc);

} // namespace expofit
