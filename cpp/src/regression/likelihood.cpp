#include "expofit/regression/likelihood.hpp"

#include "expofit/search/descents.hpp"

namespace expofit {
namespace {

constexpr std::size_t piece_rows = 256; // a piece's terms and covariates stay in the first cache
// The rows are summed in slabs that depend on their number alone, so threads cannot change a
// result.
constexpr std::size_t least_slab_rows = 8192, most_slabs = 64;
constexpr std::size_t term_count = 1 + max_variables + Derivatives::pairs;
constexpr double most_cancelled_terms = 1e12; // four digits are left

} // namespace

// Over the rows: the terms; then with each covariate, the derivative in the position and its own in
// each variable; then with each pair, the second derivative in the position; and what cancels.
class RegressionLikelihood::Sums {
  public:
    Sums(std::size_t columns, double* values) : columns_(columns), values_(values) {}
    static std::size_t size(std::size_t columns) {
        return term_count + (1 + max_variables) * columns + columns * (columns + 1) / 2 + 1;
    }

    [[nodiscard]] double* terms() const { return values_; }
    [[nodiscard]] double* slopes() const { return values_ + term_count; }
    [[nodiscard]] double* bends(int slot) const { return slopes() + (1 + slot) * columns_; }
    [[nodiscard]] double* pairs(std::size_t j) const {
        return bends(max_variables) + j * (j + 1) / 2;
    }
    [[nodiscard]] double& cancelled() const { return *pairs(columns_); }

    // A coefficient moves the position by -slope times its covariate.
    [[nodiscard]] SizedJet jet(const Point& point, int slope_slot, double sign) const {
        const int variables = max_variables + static_cast<int>(columns_);
        const double slope = point.shape.slope;
        SizedJet f{sign * terms()[0], Numbers(variables), Numbers(packed(variables, 0))};
        for (int i = 0; i < max_variables; ++i) f.gradient[i] = sign * terms()[1 + i];
        for (int i = 0; i < Derivatives::pairs; ++i)
            f.hessian[i] = sign * terms()[1 + max_variables + i];
        for (int b = max_variables, j = 0; b < variables; ++b, ++j) {
            f.gradient[b] = -sign * slope * slopes()[j];
            for (int i = 0; i < max_variables; ++i)
                f.hessian[packed(b, i)] =
                    -sign * slope * bends(i)[j] + (i == slope_slot ? f.gradient[b] : 0);
            for (int l = 0; l <= j; ++l)
                f.hessian[packed(b, max_variables + l)] = sign * slope * slope * pairs(j)[l];
        }
        return f;
    }

  private:
    std::size_t columns_;
    double* values_;
};

RegressionLikelihood::RegressionLikelihood(Context& context, const Execution& execution,
                                           const Request& request, const Design& of,
                                           std::span<const double> known)
    : design(of), context_(context), execution_(execution), known_(known),
      chart_(make_chart(*request.family, of.scaled, {request.known})) {}

template <class Take>
void RegressionLikelihood::for_each_piece(Context& context, std::size_t from, std::size_t to,
                                          const Point& point, const Place& at, Take take) const {
    const Context::Scope scope(context);
    const std::size_t stride = std::min(piece_rows, to - from);
    double *values = context.scratch((2 + term_count) * stride).data(), *uppers = values + stride;
    const int variables = chart_->family.slots.count();
    RowTerms terms{uppers + stride, {}, {}};
    for (int i = 0; i < variables; ++i) terms.gradient[i] = terms.value + (1 + i) * stride;
    for (int i = 0; i < packed(variables, 0); ++i)
        terms.hessian[i] = terms.value + (1 + max_variables + i) * stride;
    const double* coefficients = at.data() + max_variables;
    for (std::size_t first = from; first < to; first += piece_rows) {
        const std::size_t last = std::min(first + piece_rows, to),
                          open = std::max(first, design.first_interval());
        context.charge((last - first) * (1 + design.columns));
        context.kernels.subtract_products(&design.y[first], last - first, design.covariates(first),
                                          coefficients, values);
        if (open < last)
            context.kernels.subtract_products(&design.upper[open - design.first_interval()],
                                              last - open, design.covariates(open), coefficients,
                                              uppers);
        context.kernels.row_terms(chart_->family, design.rows(first, last, values, uppers), point,
                                  terms);
        take(first, last - first, terms, stride);
    }
}

SizedJet RegressionLikelihood::at_point(const Point& point, const Place& at) const {
    const Context::Scope scope(context_);
    const std::size_t columns = design.columns, width = Sums::size(columns);
    const std::size_t slabs = std::clamp<std::size_t>(design.size / least_slab_rows, 1, most_slabs),
                      slab_rows = padded((design.size + slabs - 1) / slabs);
    const auto room = context_.filled(slabs * width, 0);
    const int variables = chart_->family.slots.count();
    const auto add_slab = [&](Context& context, std::size_t slab) {
        const Sums sums(columns, &room[slab * width]);
        const auto add = context.kernels.add_products;
        for_each_piece(
            context, slab * slab_rows, std::min((slab + 1) * slab_rows, design.size), point, at,
            [&](std::size_t first, std::size_t n, const RowTerms& terms, std::size_t stride) {
                const double* weights = &design.weights[first];
                const Columns x = design.covariates(first);
                add(weights, nullptr, n,
                    {terms.value, static_cast<std::size_t>(1 + variables), stride}, sums.terms());
                add(weights, nullptr, n,
                    {terms.hessian[0], static_cast<std::size_t>(packed(variables, 0)), stride},
                    sums.terms() + 1 + max_variables);
                add(weights, terms.gradient[position_slot], n, x, sums.slopes());
                for (int i = 0; i < variables; ++i)
                    add(weights, terms.hessian[packed(i, position_slot)], n, x, sums.bends(i));
                for (std::size_t i = 0; design.truncated && i < n; ++i)
                    sums.cancelled() += std::min(weights[i], 0.) * terms.value[i];
                double* bends = terms.hessian[0];
                for (std::size_t i = 0; i < n; ++i) bends[i] *= weights[i];
                for (std::size_t j = 0; j < columns; ++j)
                    add(bends, x.values + j * x.stride, n, {x.values, j + 1, x.stride},
                        sums.pairs(j));
            });
    };
    if (slabs > 1 && execution_.workers > 1) {
        for_each_item(execution_, slabs, design.size, add_slab);
        context_.charge(design.scaled.size);
    } else {
        for (std::size_t slab = 0; slab < slabs; ++slab) add_slab(context_, slab);
    }
    for (std::size_t i = width; i < room.size(); ++i) room[i % width] += room[i];
    const Sums sums(columns, room.data());
    SizedJet f = sums.jet(point, chart_->family.slots.slope, -1);
    cancelled_ = sums.cancelled() / design.scaled.failures;
    if (cancelled_ > most_cancelled_terms) f.value = inf;
    return f;
}

SizedJet RegressionLikelihood::of_row(const Derivatives& f, const Point& point,
                                      std::span<const double> x) const {
    Numbers room(Sums::size(x.size()));
    const Sums sums(x.size(), room.data());
    sums.terms()[0] = f.value;
    std::ranges::copy(f.hessian, std::ranges::copy(f.gradient, sums.terms() + 1).out);
    for (std::size_t j = 0; j < x.size(); ++j) {
        sums.slopes()[j] = x[j] * f.gradient[position_slot];
        for (int i = 0; i < max_variables; ++i)
            sums.bends(i)[j] = x[j] * f.hessian[packed(i, position_slot)];
        for (std::size_t l = 0; l <= j; ++l) sums.pairs(j)[l] = x[j] * x[l] * f.hessian[0];
    }
    return sums.jet(point, chart_->family.slots.slope, 1);
}

SizedJet RegressionLikelihood::in_coordinates(SizedJet f, const Placement& placed) {
    const Derivatives own = compose(leading_part(f), placed.variables);
    std::ranges::copy(own.gradient, f.gradient.begin());
    std::ranges::copy(own.hessian, f.hessian.begin());
    for (int b = max_variables; b < std::ssize(f.gradient); ++b) {
        Coordinates mixed{};
        for (int a = 0; a < max_variables; ++a)
            for (int i = 0; i < max_variables; ++i)
                mixed[i] += f.hessian[packed(b, a)] * placed.variables[a].gradient[i];
        std::ranges::copy(mixed, &f.hessian[packed(b, 0)]);
    }
    return f;
}

SurfaceOf<any_size> RegressionLikelihood::surface() const {
    constexpr Range coefficients{-1e12,
                                 1e12}; // no data resolve a law so much narrower than its shifts
    SurfaceOf<any_size> surface{.at =
                                    [this](const Place& at) {
                                        const Placement placed = chart_->place(leading(at));
                                        return within_reach(Objective{}, placed.point)
                                                   ? in_coordinates(at_point(placed.point, at),
                                                                    placed)
                                                   : SizedJet{};
                                    },
                                .active = MaskOf<any_size>(max_variables + design.columns),
                                .bounds = SmallVector(max_variables + design.columns, coefficients),
                                .floor = std::max(design.scaled.failures, 1.)};
    std::ranges::transform(known_, std::ranges::copy(chart_->active, surface.active.begin()).out,
                           is_free);
    std::ranges::copy(chart_->bounds, surface.bounds.begin());
    return surface;
}

RegressionLikelihood::UnitTerms RegressionLikelihood::unit_terms(const Place& at,
                                                                 const Input& input) const {
    // A unit's rows share its covariates, so their scores add in the family's own variables.
    UnitTerms units{chart_->place(leading(at)), {}};
    units.rows.resize(input.size);
    for_each_piece(
        context_, 0, design.size, units.placed.point, at,
        [&](std::size_t first, std::size_t n, const RowTerms& terms, std::size_t stride) {
            for (std::size_t i = 0; i < n; ++i)
                for (int j = 0; j <= chart_->family.slots.count(); ++j)
                    units.rows[design.sources[first + i]][j] +=
                        design.weights[first + i] * terms.value[j * stride + i];
        });
    return units;
}

Numbers RegressionLikelihood::score_products(const UnitTerms& left, const UnitTerms& right,
                                             const Input& input) const {
    const std::size_t variables = max_variables + design.columns, width = variables + 1;
    const auto score_of = [&](const UnitTerms& units, std::size_t i) {
        const auto& own = units.rows[design.sources[i]];
        Numbers score(width);
        for (int a = 0; a < max_variables; ++a)
            for (int j = 0; j < max_variables; ++j)
                score[a] += own[1 + j] * units.placed.variables[j].gradient[a];
        const Columns x = design.covariates(i);
        for (std::size_t j = 0; j < x.count; ++j)
            score[max_variables + j] =
                -units.placed.point.shape.slope * own[1 + position_slot] * x.values[j * x.stride];
        score[variables] = own[0];
        return score;
    };
    Numbers products(variables * width);
    for (std::size_t i = 0; i < design.size; ++i) {
        if (!(design.weights[i] > 0)) continue;
        context_.charge(variables);
        const Numbers first = score_of(left, i), second = score_of(right, i);
        const double share = input.counts ? 1 / input.counts[design.sources[i]] : 1;
        for (std::size_t a = 0; a < variables; ++a)
            for (std::size_t b = 0; b < width; ++b)
                products[a * width + b] += share * first[a] * second[b];
    }
    return products;
}

} // namespace expofit
