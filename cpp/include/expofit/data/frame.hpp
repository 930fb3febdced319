// A sample standardised for the kernels, so that no result depends on its units.
#pragma once

#include <array>

#include "expofit/data/sample.hpp"

namespace expofit {

enum class Axis : std::uint8_t {
    log,    // y = log(x / reference), for a known location
    linear, // t = (x - origin) / unit, from the first failure
};

// The failures' centre and spread, and the largest value known to have been survived.
struct Spread {
    double mean = 0, deviation = 0, top = 0;
};

struct Frame {
    Observations rows;
    std::size_t size = 0;
    double log_unit = 0;         // of the reference point on the log axis, of `unit` on the linear
    double origin = 0, unit = 1; // linear axis only, as are the next two
    double reference = 0;
    double log_first = 0; // log axis only: the logarithm of the first failure
    double second = 1;    // the smallest t above 0
    double constant = 0;  // the kernels' log-likelihood plus this is that of x
    double failures = 0, exact_units = 0, failed_share = 1;
    double survivors_at_top = 0;  // censored units known to have reached spread.top
    bool early_censoring = false; // linear axis only: some time precedes the first failure
    bool unweighted = false;      // the exact rows are
    Spread spread;
};

// The spread of map(value), taking an interval's midpoint for its failure.
template <class Map> Spread spread_of(const Observations& rows, Map map) {
    double total = 0, sum = 0, squares = 0, top = -inf;
    const auto add = [&](double value, double weight) {
        total += weight;
        sum += weight * value;
        squares += weight * value * value;
    };
    for (std::size_t i = 0; i < rows.exact.size; ++i) {
        const double value = map(rows.exact.values[i]);
        add(value, rows.exact.weights[i]);
        top = std::max(top, value);
    }
    for (std::size_t i = 0; i < rows.lower.size; ++i) {
        const double high = map(rows.upper.values[i]), low = map(rows.lower.values[i]);
        add(low > -inf ? (low + high) / 2 : high, rows.lower.weights[i]);
        top = std::max(top, low);
    }
    // A left-censoring time above the other failures says little of where its own lies.
    const double others = total > 0 ? sum / total : inf;
    for (std::size_t i = 0; i < rows.left.size; ++i)
        add(std::min(map(rows.left.values[i]), others), rows.left.weights[i]);
    for (std::size_t i = 0; i < rows.right.size; ++i)
        top = std::max(top, map(rows.right.values[i]));
    const double mean = sum / total;
    const double deviation = std::sqrt(std::max(squares / total - mean * mean, 0.));
    top = std::max(top, mean);
    // Failures may all coincide while survivors show the spread.
    const double floor =
        (top - mean) / (8 + std::log(total) + 4 * static_cast<double>(rows.right.size > 0));
    return {mean, std::max({deviation, rows.right.size + rows.lower.size > 0 ? floor : 0, 1e-15}),
            top};
}

class FrameBuilder {
  public:
    FrameBuilder(Context& context, const Sample& sample, Axis axis)
        : context_(context), sample_(sample), axis_(axis) {}

    // `reference` is the point at which u is the position: by default the centre of the failures.
    Frame build(double reference = nan) {
        top_ = sample_.largest();
        frame_.size = sample_.rows();
        frame_.failures = sample_.failures;
        frame_.exact_units = sample_.exact.total();
        frame_.unweighted = !sample_.exact.weights;
        frame_.failed_share = sample_.failures / (sample_.failures + sample_.right.total());
        if (axis_ == Axis::linear) {
            frame_.origin = sample_.first_failure();
            frame_.unit = top_ > frame_.origin ? top_ - frame_.origin : 1;
        }
        frame_.log_unit = std::log(axis_ == Axis::log ? top_ : frame_.unit);
        if (axis_ == Axis::log && sample_.complete()) take_complete();
        else take_all();
        if (axis_ == Axis::log) {
            frame_.log_first = std::log(sample_.first_failure());
            move_origin(std::isnan(reference) ? frame_.spread.mean : log_position(reference));
        } else {
            find_second();
            frame_.reference = std::isnan(reference) ? geometric_centre()
                                                     : (reference - frame_.origin) / frame_.unit;
        }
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

    void take_complete() {
        const Table exact = table(sample_.exact);
        const double n = sample_.failures, mean = exact.sums.y / n;
        frame_.rows.exact = finish(exact);

        frame_.constant = -exact.sums.y - n * frame_.log_unit;
        frame_.spread = {mean, std::sqrt(std::max(exact.sums.y_squared / n - mean * mean, 1e-30)),
                         0};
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
        const double last = sample_.last_survival();
        for (const Column* column : {&sample_.right, &sample_.lower})
            for (std::size_t i = 0; i < column->size(); ++i)
                if (column->values[i] == last) frame_.survivors_at_top += column->weight(i);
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

inline Frame make_frame(Context& context, const Sample& sample, Axis axis, double reference = nan) {
    return FrameBuilder(context, sample, axis).build(reference);
}

inline Axis axis_of(Family family) { return traits_of(family).located ? Axis::linear : Axis::log; }

} // namespace expofit
