#include "expofit/data/scaled_sample.hpp"

namespace expofit {
namespace {

class Scaler {
  public:
    Scaler(Context& context, const Sample& sample, Axis axis)
        : context_(context), sample_(sample), axis_(axis) {
        scaled_.axis = axis;
    }

    ScaledSample build(double reference) {
        top_ = sample_.largest();
        scaled_.size = sample_.rows();
        scaled_.failures = sample_.failures;
        scaled_.exact_units = sample_.exact.total();
        scaled_.unweighted = !sample_.exact.weights;
        scaled_.failed_share = sample_.failures / (sample_.failures + sample_.right.total());
        if (axis_ == Axis::linear) {
            // The location must lie below a reference point too.
            scaled_.origin = std::fmin(sample_.first_failure(), reference);
            scaled_.unit = top_ > scaled_.origin ? top_ - scaled_.origin : 1;
        }
        scaled_.log_unit = std::log(axis_ == Axis::log ? top_ : scaled_.unit);
        if (axis_ == Axis::log && sample_.right_censored() && !sample_.exact.empty())
            take_right_censored();
        else take_all();
        if (axis_ == Axis::log) {
            scaled_.log_first = std::log(sample_.first_failure());
            move_origin(std::isnan(reference) ? scaled_.spread.mean : log_position(reference));
        } else {
            find_second();
            scaled_.reference = std::isnan(reference) ? geometric_centre()
                                                      : (reference - scaled_.origin) / scaled_.unit;
        }
        if (sample_.truncated()) find_truncation();
        return scaled_;
    }

  private:
    void find_truncation() {
        const Observations& rows = scaled_.rows;
        for (const Rows* entries : {&rows.right, &rows.lower})
            for (std::size_t i = 0; i < entries->size; ++i)
                if (entries->weights[i] < 0)
                    scaled_.last_entry = std::max(scaled_.last_entry, entries->values[i]);
        for (const Rows* ends : {&rows.left, &rows.upper})
            for (std::size_t i = 0; i < ends->size; ++i)
                if (ends->weights[i] < 0)
                    scaled_.first_until = std::min(scaled_.first_until, ends->values[i]);
    }

    double log_position(double x) const {
        double y = 0;
        context_.kernels.log_ratios(&x, nullptr, 1, 0, top_, &y);
        return y;
    }

    // Standardises `column` into `out`, returning the weighted sums if the axis is logarithmic.
    LogSums convert(const Column& column, double* out) const {
        if (column.empty()) return {};
        if (axis_ == Axis::log)
            return context_.kernels.log_ratios(column.values.data(), column.weights, column.size(),
                                               0, top_, out);
        for (std::size_t i = 0; i < column.size(); ++i)
            out[i] = (column.values[i] - scaled_.origin) / scaled_.unit;
        return {};
    }

    struct Table {
        std::span<double> values, weights;
        std::size_t size = 0;
        LogSums sums{};
    };

    // Truncation divides by a probability, so its rows have negative weights.
    Table table(const Column& column, const Column& truncation = {}) const {
        const std::size_t size = column.size() + truncation.size();
        Table result{context_.scratch(size), context_.scratch(size)};
        append(result, column, 1);
        if (!truncation.empty()) append(result, truncation, -1);
        return result;
    }

    void append(Table& table, const Column& column, double sign) const {
        table.sums = convert(column, table.values.data() + table.size);
        for (std::size_t i = 0; i < column.size(); ++i)
            table.weights[table.size++] = sign * column.weight(i);
    }

    Rows finish(const Table& table) {
        pad(table.values.first(table.size));
        pad(table.weights.first(table.size), 0);
        filled_[tables_++] = {table.values.data(), padded(table.size)};
        return {table.values.data(), table.weights.data(), padded(table.size)};
    }

    // The sums that come with the logarithms give the spread.
    void take_right_censored() {
        const Table exact = table(sample_.exact);
        const double n = sample_.failures;
        scaled_.rows.exact = finish(exact);
        scaled_.constant = -exact.sums.y - n * scaled_.log_unit;
        scaled_.spread =
            spread_from(n, exact.sums.y, exact.sums.y_squared, 0, !sample_.right.empty(), false);
        if (sample_.right.empty()) return;
        scaled_.rows.right = finish(table(sample_.right));
        count_survivors_at_top();
    }

    void count_survivors_at_top() {
        const double last = sample_.last_survival();
        for (const Column* column : {&sample_.right, &sample_.lower})
            for (std::size_t i = 0; i < column->size(); ++i)
                if (column->values[i] == last) scaled_.survivors_at_top += column->weight(i);
    }

    void take_all() {
        const Table exact = table(sample_.exact);
        scaled_.constant = -exact.sums.y - scaled_.exact_units * scaled_.log_unit;
        scaled_.rows = {finish(exact),
                        finish(table(sample_.left, sample_.until)),
                        finish(table(sample_.right, sample_.entry)),
                        finish(table(sample_.lower, sample_.opens)),
                        finish(table(sample_.upper, sample_.closes)),
                        widths(),
                        axis_ == Axis::log};
        scaled_.spread = spread_of(scaled_.rows, [](double value) { return value; });
        count_survivors_at_top();
    }

    [[nodiscard]] const double* widths() const {
        const auto widths = context_.scratch(sample_.lower.size() + sample_.opens.size());
        double* width = widths.data();
        for (const auto& [from, to] :
             {std::pair(sample_.lower, sample_.upper), {sample_.opens, sample_.closes}})
            for (std::size_t i = 0; i < from.size(); ++i)
                *width++ = (to.values[i] - from.values[i]) /
                           (axis_ == Axis::log ? from.values[i] : scaled_.unit);
        pad(widths);
        return widths.data();
    }

    void move_origin(double y) {
        for (std::size_t k = 0; k < tables_; ++k)
            for (double& value : filled_[k]) value -= y;
        scaled_.log_unit += y;
        scaled_.spread.mean -= y;
        scaled_.spread.top -= y;
    }

    // Unlike the mean, it stays among the data when they span many decades.
    [[nodiscard]] double geometric_centre() const {
        const double gap = scaled_.second;
        return std::exp(spread_of(scaled_.rows, [gap](double t) {
                            return t >= 0 ? std::log(t + gap) : -inf;
                        }).mean);
    }

    void find_second() {
        for (std::size_t k = 0; k < tables_; ++k)
            for (const double t : filled_[k]) {
                if (t != 0) scaled_.second = std::min(scaled_.second, std::abs(t));
                scaled_.early_censoring |= t < 0;
            }
    }

    Context& context_;
    const Sample& sample_;
    Axis axis_;
    double top_ = 0;
    ScaledSample scaled_;
    std::array<std::span<double>, 5> filled_;
    std::size_t tables_ = 0;
};

} // namespace

ScaledSample without_survivors(ScaledSample scaled) {
    scaled.rows.right = {};
    scaled.spread = spread_of(scaled.rows, [](double value) { return value; });
    scaled.failed_share = 1;
    scaled.survivors_at_top = 0;
    return scaled;
}

ScaledSample scale_sample(Context& context, const Sample& sample, Axis axis, double reference) {
    if (std::isnan(reference) && sample.failures == 0) reference = sample.largest();
    return Scaler(context, sample, axis).build(reference);
}

} // namespace expofit
