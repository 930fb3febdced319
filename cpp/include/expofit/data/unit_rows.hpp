// Units laid out for the kernels in one run of rows, each with its covariates.
#pragma once

#include "expofit/data/reading.hpp"
#include "expofit/data/scaled_sample.hpp"

namespace expofit {

// The covariates of a row: first its columns, of which some act on the shape, and then a code for
// each factor that is not spelt out in columns. The coefficients are in the same order.
struct Layout {
    std::size_t columns = 0, shaping = 0;
    std::span<const std::size_t> factors{}; // the coefficients of each: its levels but the first

    [[nodiscard]] std::size_t width() const { return columns + factors.size(); }
    [[nodiscard]] std::size_t coefficients() const {
        return std::reduce(factors.begin(), factors.end(), columns);
    }
    // Those that border a Hessian.
    [[nodiscard]] int levels() const {
        return factors.empty() ? 0 : static_cast<int>(factors.back());
    }
};

// Each row is the chance, or density, of failing between two times. Those of truncation have
// negative weights. The kinds lie in the kernels' order, each padded.
class UnitRows : public Layout {
  public:
    enum Kind : std::uint8_t { exact, right, left, interval };
    using Counts = std::array<std::size_t, 4>;

    // From units whose times are on the scaled axis. A unit's `row` is its place in `covariates`,
    // which has no factors.
    UnitRows(Context& context, Axis axis, std::span<const Unit> units,
             const double* covariates = nullptr, const Layout& layout = {});
    // Without `sources`.
    UnitRows(Context& context, const Observations& rows);
    // Of a kind with over `most` rows, about so many, spread evenly and weighted to stand for all.
    // Also without `sources`, and not for truncation, whose rows must stay in pairs.
    UnitRows(Context& context, const UnitRows& all, std::size_t most);
    UnitRows(const UnitRows&) = delete;
    UnitRows& operator=(const UnitRows&) = delete;

    std::size_t size = 0;
    std::span<double> y, upper, weights; // `upper` starts at the first interval
    std::vector<std::size_t> sources;    // each row's unit
    double failures = 0;
    bool truncated = false;
    // The covariate of a row's own level, and the standard deviation of each column of the scale.
    double level_step = 1;

    [[nodiscard]] std::size_t first(Kind kind) const { return edges_[kind]; }
    [[nodiscard]] std::size_t end(Kind kind) const { return edges_[kind + 1]; }
    [[nodiscard]] Columns covariates(std::size_t from) const {
        return {x_.data() + from, columns, size};
    }
    [[nodiscard]] Columns shape_covariates(std::size_t from) const {
        return {x_.data() + from, shaping, size};
    }
    [[nodiscard]] Columns scale_covariates(std::size_t from) const {
        return {x_.data() + shaping * size + from, columns - shaping, size};
    }
    // Each row's coefficient among the factor's own, or -1 for its first level.
    [[nodiscard]] const std::int32_t* codes(std::size_t factor) const {
        return codes_.data() + factor * size;
    }
    // out = the values, less what these coordinates add to the log scale of the rows from `first`.
    void unshift(const Kernels& kernels, const double* values, std::size_t first, std::size_t count,
                 const double* coordinates, double* out) const;
    // The rows in a range, with their values taken from `values` and `uppers`, which start there
    // too.
    [[nodiscard]] Observations rows(std::size_t from, std::size_t to, const double* values,
                                    const double* uppers) const;
    [[nodiscard]] Observations all() const { return rows(0, size, y.data(), upper.data()); }

  protected:
    explicit UnitRows(const Layout& layout) : Layout(layout) {}

    static Kind kind_of(double from, double to) {
        return from == to ? exact : to == inf ? right : from == -inf ? left : interval;
    }
    // Calls take(kind, from, to, weight) for a unit's exit and for its truncation.
    template <class Take> static void for_each_row(const Unit& unit, Take take) {
        take(kind_of(unit.lower, unit.upper), unit.lower, unit.upper, unit.count);
        if (unit.entry > -inf || unit.until < inf)
            take(kind_of(unit.entry, unit.until), unit.entry, unit.until, -unit.count);
    }

    // The rows are added between these two. `width` is an interval's, as Observations has it.
    void open(Context& context, const Counts& counts);
    void add(Kind kind, double from, double to, double width, double weight, std::size_t source) {
        const std::size_t i = next_[kind]++;
        y[i] = kind == left ? to : from;
        weights[i] = weight;
        sources[i] = source;
        if (kind != interval) return;
        upper[i - first(interval)] = to;
        widths_[i - first(interval)] = width;
    }
    void close();

    std::span<double> x_; // it follows `y` in memory
    std::vector<std::int32_t> codes_;

  private:
    void allocate(Context& context, const Counts& counts);
    void tally();

    std::array<std::size_t, 5> edges_{}, next_{};
    std::span<double> widths_;
    bool relative_widths_ = true;
};

} // namespace expofit
