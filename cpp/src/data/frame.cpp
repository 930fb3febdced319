#include "expofit/data/frame.hpp"

namespace expofit {
namespace {

class FrameBuilder {
  public:
    FrameBuilder(Context& context, const Sample& sample, Axis axis)
        : context_(context), sample_(sample), axis_(axis) {
        frame_.axis = axis;
    }

    Observations rows_like(const Frame& other) {
        frame_ = other;
        top_ = std::exp(other.log_unit);
        take_all();
        return frame_.rows;
    }

    Frame build(double reference) {
        top_ = sample_.largest();
        frame_.size = sample_.rows();
        frame_.failures = sample_.failures;
        frame_.exact_units = sample_.exact.total();
        frame_.unweighted = !sample_.exact.weights;
        frame_.failed_share = sample_.failures / (sample_.failures + sample_.right.total());
        if (axis_ == Axis::linear) {
            // The location must lie below a reference point too.
            frame_.origin = std::fmin(sample_.first_failure(), reference);
            frame_.unit = top_ > frame_.origin ? top_ - frame_.origin : 1;
        }
        frame_.log_unit = std::log(axis_ == Axis::log ? top_ : frame_.unit);
        if (axis_ == Axis::log && sample_.right_censored() && !sample_.exact.empty())
            take_right_censored();
        else take_all();
        if (axis_ == Axis::log) {
            frame_.log_first = std::log(sample_.first_failure());
            move_origin(std::isnan(reference) ? frame_.spread.mean : log_position(reference));
        } else {
            find_second();
            frame_.reference = std::isnan(reference) ? geometric_centre()
                                                     : (reference - frame_.origin) / frame_.unit;
        }
        if (sample_.truncated()) find_truncation();
        return frame_;
    }

  private:
    void find_truncation() {
        const Observations& rows = frame_.rows;
        for (const Rows* entries : {&rows.right, &rows.lower})
            for (std::size_t i = 0; i < entries->size; ++i)
                if (entries->weights[i] < 0)
                    frame_.last_entry = std::max(frame_.last_entry, entries->values[i]);
        for (const Rows* ends : {&rows.left, &rows.upper})
            for (std::size_t i = 0; i < ends->size; ++i)
                if (ends->weights[i] < 0)
                    frame_.first_until = std::min(frame_.first_until, ends->values[i]);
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
            out[i] = (column.values[i] - frame_.origin) / frame_.unit;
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
        frame_.rows.exact = finish(exact);
        frame_.constant = -exact.sums.y - n * frame_.log_unit;
        frame_.spread =
            spread_from(n, exact.sums.y, exact.sums.y_squared, 0, !sample_.right.empty(), false);
        if (sample_.right.empty()) return;
        frame_.rows.right = finish(table(sample_.right));
        count_survivors_at_top();
    }

    void count_survivors_at_top() {
        const double last = sample_.last_survival();
        for (const Column* column : {&sample_.right, &sample_.lower})
            for (std::size_t i = 0; i < column->size(); ++i)
                if (column->values[i] == last) frame_.survivors_at_top += column->weight(i);
    }

    void take_all() {
        const Table exact = table(sample_.exact);
        frame_.constant = -exact.sums.y - frame_.exact_units * frame_.log_unit;
        frame_.rows = {finish(exact),
                       finish(table(sample_.left, sample_.until)),
                       finish(table(sample_.right, sample_.entry)),
                       finish(table(sample_.lower, sample_.opens)),
                       finish(table(sample_.upper, sample_.closes)),
                       widths(),
                       axis_ == Axis::log};
        frame_.spread = spread_of(frame_.rows, [](double value) { return value; });
        count_survivors_at_top();
    }

    [[nodiscard]] const double* widths() const {
        const auto widths = context_.scratch(sample_.lower.size() + sample_.opens.size());
        double* width = widths.data();
        for (const auto& [from, to] :
             {std::pair(sample_.lower, sample_.upper), {sample_.opens, sample_.closes}})
            for (std::size_t i = 0; i < from.size(); ++i)
                *width++ = (to.values[i] - from.values[i]) /
                           (axis_ == Axis::log ? from.values[i] : frame_.unit);
        pad(widths);
        return widths.data();
    }

    void move_origin(double y) {
        for (std::size_t k = 0; k < tables_; ++k)
            for (double& value : filled_[k]) value -= y;
        frame_.log_unit += y;
        frame_.spread.mean -= y;
        frame_.spread.top -= y;
    }

    // Unlike the mean, it stays among the data when they span many decades.
    [[nodiscard]] double geometric_centre() const {
        const double gap = frame_.second;
        return std::exp(spread_of(frame_.rows, [gap](double t) {
                            return t >= 0 ? std::log(t + gap) : -inf;
                        }).mean);
    }

    void find_second() {
        for (std::size_t k = 0; k < tables_; ++k)
            for (const double t : filled_[k]) {
                if (t != 0) frame_.second = std::min(frame_.second, std::abs(t));
                frame_.early_censoring |= t < 0;
            }
    }

    Context& context_;
    const Sample& sample_;
    Axis axis_;
    double top_ = 0;
    Frame frame_;
    std::array<std::span<double>, 5> filled_;
    std::size_t tables_ = 0;
};

} // namespace

Observations rows_in(Context& context, const Frame& frame, const Sample& sample) {
    return FrameBuilder(context, sample, frame.axis).rows_like(frame);
}

Frame make_frame(Context& context, const Sample& sample, Axis axis, double reference) {
    return FrameBuilder(context, sample, axis).build(reference);
}

} // namespace expofit
