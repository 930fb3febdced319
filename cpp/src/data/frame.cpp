#include "expofit/data/frame.hpp"

namespace expofit {
namespace {

class FrameBuilder {
  public:
    FrameBuilder(Context& context, const Sample& sample, Axis axis)
        : context_(context), sample_(sample), axis_(axis) {}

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
        const Rows& right = frame_.rows.right;
        for (std::size_t i = sample_.right.size(); i < sample_.right.size() + sample_.entry.size();
             ++i)
            frame_.last_entry = std::max(frame_.last_entry, right.values[i]);
        return frame_;
    }

  private:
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

    Table table(const Column& column, std::size_t extra = 0) const {
        Table result{context_.scratch(column.size() + extra),
                     context_.scratch(column.size() + extra)};
        append(result, column, 1);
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
        Table right = table(sample_.right, sample_.entry.size());
        append(right, sample_.entry, -1);
        frame_.constant = -exact.sums.y - frame_.exact_units * frame_.log_unit;
        frame_.rows = {finish(exact),
                       finish(table(sample_.left)),
                       finish(right),
                       finish(table(sample_.lower)),
                       finish(table(sample_.upper)),
                       widths(),
                       axis_ == Axis::log};
        frame_.spread = spread_of(frame_.rows, [](double value) { return value; });
        count_survivors_at_top();
    }

    [[nodiscard]] const double* widths() const {
        const auto widths = context_.scratch(sample_.lower.size());
        for (std::size_t i = 0; i < widths.size(); ++i) {
            const double lower = sample_.lower.values[i], span = sample_.upper.values[i] - lower;

            widths[i] = axis_ == Axis::log ? span / lower : span / frame_.unit;
        }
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

Frame make_frame(Context& context, const Sample& sample, Axis axis, double reference) {
    return FrameBuilder(context, sample, axis).build(reference);
}

} // namespace expofit
