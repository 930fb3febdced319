#include "expofit/model/life_likelihood.hpp"

#include "expofit/estimators/likelihood.hpp"
#include "expofit/search/descents.hpp"

namespace expofit {
namespace {

constexpr std::size_t piece_rows = 256; // a piece's terms and covariates stay in the first cache
// The rows are summed in slabs that depend on their number alone, so threads cannot change a
// result.
constexpr std::size_t least_slab_rows = 8192, most_slabs = 64;
constexpr std::size_t term_count = 1 + Joint::variables + Joint::pairs;

constexpr Range depletions{0, 60};         // up to all but one in 1e26
constexpr Range coefficients{-1e12, 1e12}; // no data resolve a law so much narrower than its shifts

} // namespace

// The terms of some rows, laid out as a Joint is, with a column for each entry.
struct LifeLikelihood::Piece {
    std::size_t first, count, stride;
    double* value;

    [[nodiscard]] double* gradient(int i) const { return value + (1 + i) * stride; }
    [[nodiscard]] double* hessian(int i, int j) const {
        return gradient(Joint::variables + packed(i, j));
    }
    [[nodiscard]] Columns columns(const double* start, int number) const {
        return {start, static_cast<std::size_t>(number), stride};
    }
};

// Over the rows: the terms; then with each covariate, the derivative in the position and its own in
// each variable; then with each pair, the second derivative in the position; and what cancels.
class LifeLikelihood::Sums {
  public:
    Sums(std::size_t columns, double* values) : columns_(columns), values_(values) {}
    static std::size_t size(std::size_t columns) {
        return term_count + (1 + Joint::variables) * columns + columns * (columns + 1) / 2 + 1;
    }

    [[nodiscard]] double* value() const { return values_; }
    [[nodiscard]] double* gradient() const { return values_ + 1; }
    [[nodiscard]] double* hessian() const { return gradient() + Joint::variables; }
    [[nodiscard]] double* slopes() const { return values_ + term_count; }
    [[nodiscard]] double* bends(int slot) const { return slopes() + (1 + slot) * columns_; }
    [[nodiscard]] double* pairs(std::size_t j) const {
        return bends(Joint::variables) + j * (j + 1) / 2;
    }
    [[nodiscard]] double& cancelled() const { return *pairs(columns_); }

    // A coefficient moves the position by -slope times its covariate.
    [[nodiscard]] SizedJet jet(const LifeLikelihood& of, const Point& point, double sign) const {
        const int own = of.first_coefficient, slope_slot = of.chart.family.slots.slope;
        const double slope = point.shape.slope;
        SizedJet f{sign * *value(), Numbers(of.variables), Numbers(packed(of.variables, 0))};
        for (int i = 0; i < own; ++i) f.gradient[i] = sign * gradient()[i];
        for (int i = 0; i < packed(own, 0); ++i) f.hessian[i] = sign * hessian()[i];
        for (int b = own, j = 0; b < of.variables; ++b, ++j) {
            f.gradient[b] = -sign * slope * slopes()[j];
            for (int i = 0; i < own; ++i)
                f.hessian[packed(b, i)] =
                    -sign * slope * bends(i)[j] + (i == slope_slot ? f.gradient[b] : 0);
            for (int l = 0; l <= j; ++l)
                f.hessian[packed(b, own + l)] = sign * slope * slope * pairs(j)[l];
        }
        return f;
    }

  private:
    std::size_t columns_;
    double* values_;
};

LifeLikelihood::LifeLikelihood(Context& context, const Chart& on, const UnitRows& of,
                               const Layers& with, const Execution* execution)
    : chart(on), rows(of), layers(with), first_coefficient(max_variables + (with.cured_share != 0)),
      variables(first_coefficient + static_cast<int>(of.columns)), context_(context),
      execution_(execution) {
    ++general_likelihoods;
}

Place LifeLikelihood::place_of(const Coordinates& coordinates, double depletion) const {
    Place at(variables);
    std::ranges::copy(coordinates, at.begin());
    if (cured())
        at[depletion_slot] =
            is_free(layers.cured_share) ? depletion : depletion_of(layers.cured_share);
    return at;
}

template <class Take>
void LifeLikelihood::for_each_piece(Context& context, std::size_t from, std::size_t to,
                                    const Point& point, const Place& at, bool survived,
                                    Take take) const {
    const Context::Scope scope(context);
    const std::size_t stride = std::min(piece_rows, to - from),
                      intervals = rows.first(UnitRows::interval);
    double *values = context.scratch((2 + term_count) * stride).data(), *uppers = values + stride;
    Piece piece{from, 0, stride, uppers + stride};
    const int own = chart.family.slots.count();
    RowTerms terms{piece.value, {}, {}};
    for (int i = 0; i < own; ++i) terms.gradient[i] = piece.gradient(i);
    for (int i = 0; i < packed(own, 0); ++i)
        terms.hessian[i] = piece.gradient(Joint::variables + i);
    const double* shifts = at.data() + first_coefficient;
    for (; piece.first < to; piece.first += piece_rows) {
        const std::size_t first = piece.first, last = std::min(first + piece_rows, to),
                          open = std::max(first, intervals);
        piece.count = last - first;
        context.charge(piece.count * (1 + rows.columns));
        context.kernels.subtract_products(&rows.y[first], piece.count, rows.covariates(first),
                                          shifts, values);
        if (open < last)
            context.kernels.subtract_products(&rows.upper[open - intervals], last - open,
                                              rows.covariates(open), shifts, uppers);
        context.kernels.row_terms(chart.family,
                                  survived ? Observations{.right = {values, nullptr, piece.count}}
                                           : rows.rows(first, last, values, uppers),
                                  point, terms);
        if (cured()) mix(context, piece, at[depletion_slot]);
        take(piece);
    }
}

// A unit that failed was not cured. A survivor, and one that entered late, may be.
void LifeLikelihood::mix(Context& context, const Piece& piece, double depletion) const {
    const Context::Scope scope(context);
    const int own = chart.family.slots.count();
    const auto within = [&](std::size_t row) {
        return std::clamp(row, piece.first, piece.first + piece.count) - piece.first;
    };
    const std::size_t from = within(rows.first(UnitRows::right)),
                      to = within(rows.end(UnitRows::right));
    for (int j = 0; j <= depletion_slot; ++j)
        std::fill_n(piece.hessian(depletion_slot, j), piece.count, 0);
    std::fill_n(piece.gradient(depletion_slot), piece.count, -1);
    for (std::size_t i = 0; i < piece.count; ++i)
        if (i < from || i >= to) piece.value[i] -= depletion;

    double *sf = context.scratch(to - from).data(), *cdf = context.scratch(to - from).data();
    context.kernels.decays(piece.value + from, to - from, -1, sf, cdf);
    const Decay<double> shares = decay(depletion);
    for (std::size_t i = from; i < to; ++i) {
        const Mixed row = mixed_survival(piece.value[i], {sf[i - from], cdf[i - from]}, shares);
        piece.value[i] = row.value;
        piece.gradient(depletion_slot)[i] = row.da;
        piece.hessian(depletion_slot, depletion_slot)[i] = row.daa;
        // Where a survivor is surely cured, the family's own derivatives may have overflowed.
        const auto kept = [&](double derivative) { return row.ds > 0 ? derivative : 0; };
        for (int j = own - 1; j >= 0; --j) {
            const double slope = kept(piece.gradient(j)[i]);
            for (int k = 0; k <= j; ++k)
                piece.hessian(j, k)[i] = row.ds * kept(piece.hessian(j, k)[i]) +
                                         row.dss * slope * kept(piece.gradient(k)[i]);
            piece.hessian(depletion_slot, j)[i] = row.dsa * slope;
            piece.gradient(j)[i] = row.ds * slope;
        }
    }
}

void LifeLikelihood::add_piece(const Kernels& kernels, const Piece& piece, const Sums& sums) const {
    const std::size_t n = piece.count;
    const double* weights = &rows.weights[piece.first];
    const int own = chart.family.slots.count(), share = depletion_slot;
    const auto add = kernels.add_products;
    add(weights, nullptr, n, piece.columns(piece.value, 1 + own), sums.value());
    add(weights, nullptr, n, piece.columns(piece.hessian(0, 0), packed(own, 0)), sums.hessian());
    if (cured()) {
        add(weights, nullptr, n, piece.columns(piece.gradient(share), 1), sums.gradient() + share);
        add(weights, nullptr, n, piece.columns(piece.hessian(share, 0), 1 + share),
            sums.hessian() + packed(share, 0));
    }
    for (std::size_t i = 0; rows.truncated && i < n; ++i)
        sums.cancelled() += std::min(weights[i], 0.) * piece.value[i];
    if (rows.columns == 0) return;

    const Columns x = rows.covariates(piece.first);
    add(weights, piece.gradient(position_slot), n, x, sums.slopes());
    for (int i = 0; i < own; ++i)
        add(weights, piece.hessian(i, position_slot), n, x, sums.bends(i));
    if (cured()) add(weights, piece.hessian(share, position_slot), n, x, sums.bends(share));
    double* bends = piece.hessian(position_slot, position_slot);
    for (std::size_t i = 0; i < n; ++i) bends[i] *= weights[i];
    kernels.add_cross_products(bends, n, x, sums.pairs(0));
}

SizedJet LifeLikelihood::by_pieces(const Point& point, const Place& at) const {
    const Context::Scope scope(context_);
    const std::size_t width = Sums::size(rows.columns);
    const std::size_t slabs = std::clamp<std::size_t>(rows.size / least_slab_rows, 1, most_slabs),
                      slab_rows = padded((rows.size + slabs - 1) / slabs);
    const auto room = context_.filled(slabs * width, 0);
    const auto add_slab = [&](Context& context, std::size_t slab) {
        const Sums sums(rows.columns, &room[slab * width]);
        for_each_piece(context, slab * slab_rows, std::min((slab + 1) * slab_rows, rows.size),
                       point, at, false,
                       [&](const Piece& piece) { add_piece(context.kernels, piece, sums); });
    };
    if (slabs > 1 && execution_ && execution_->workers > 1) {
        for_each_item(*execution_, slabs, rows.size, add_slab);
        context_.charge(rows.size * (1 + rows.columns));
    } else {
        for (std::size_t slab = 0; slab < slabs; ++slab) add_slab(context_, slab);
    }
    for (std::size_t i = width; i < room.size(); ++i) room[i % width] += room[i];
    const Sums sums(rows.columns, room.data());
    SizedJet f = sums.jet(*this, point, -1);
    cancelled_ = sums.cancelled() / std::max(rows.failures, 1.);
    if (cancelled_ > most_cancelled) f.value = inf;
    return f;
}

SizedJet LifeLikelihood::at_point(const Point& point, const Place& at) const {
    const bool bare = variables == max_variables && !rows.truncated;
    if (bare) context_.charge(rows.size);
    SizedJet f = bare
                     ? sized(context_.kernels.log_likelihood(chart.family, rows.all(), point) * -1.)
                     : by_pieces(point, at);
    if (layers.penalty.weight > 0)
        set_leading(f, leading_part(f) + layers.penalty.at(chart, point));
    return f;
}

double LifeLikelihood::penalty_at(const Place& at) const {
    if (!(layers.penalty.weight > 0)) return 0;
    return layers.penalty.at(chart, {.gap = std::exp(at[chart.family.slots.gap])}).value;
}

void LifeLikelihood::to_coordinates(SizedJet& f, const Placement& placed) const {
    set_leading(f, compose(leading_part(f), placed.variables));
    for (int b = max_variables; b < variables; ++b) {
        Coordinates mixed{};
        for (int a = 0; a < max_variables; ++a)
            for (int i = 0; i < max_variables; ++i)
                mixed[i] += f.hessian[packed(b, a)] * placed.variables[a].gradient[i];
        std::ranges::copy(mixed, &f.hessian[packed(b, 0)]);
    }
}

SurfaceOf<any_size> LifeLikelihood::surface() const {
    SurfaceOf<any_size> surface{.at =
                                    [this](const Place& at) {
                                        const Placement placed = chart.place(leading(at));
                                        if (!within_reach(placed.point)) return SizedJet{};
                                        SizedJet f = at_point(placed.point, at);
                                        to_coordinates(f, placed);
                                        return f;
                                    },
                                .active = MaskOf<any_size>(variables),
                                .bounds = SmallVector(variables, coefficients),
                                .floor = std::max(rows.failures, 1.)};
    std::ranges::copy(chart.active, surface.active.begin());
    std::ranges::copy(chart.bounds, surface.bounds.begin());
    std::ranges::transform(layers.coefficients, surface.active.begin() + first_coefficient,
                           is_free);
    if (cured()) {
        surface.active[depletion_slot] = is_free(layers.cured_share);
        surface.bounds[depletion_slot] = depletions;
    }
    return surface;
}

SizedJet LifeLikelihood::of_row(const Joint& f, const Placement& placed,
                                std::span<const double> x) const {
    SizedJet lifted = sized(f, first_coefficient);
    if (rows.columns > 0) {
        const Context::Scope scope(context_);
        const Sums sums(rows.columns, context_.filled(Sums::size(rows.columns), 0).data());
        *sums.value() = f.value;
        std::ranges::copy(f.hessian, std::ranges::copy(f.gradient, sums.gradient()).out);
        for (std::size_t j = 0; j < x.size(); ++j) {
            sums.slopes()[j] = x[j] * f.gradient[position_slot];
            for (int i = 0; i < first_coefficient; ++i)
                sums.bends(i)[j] = x[j] * f.hessian[packed(i, position_slot)];
            for (std::size_t l = 0; l <= j; ++l) sums.pairs(j)[l] = x[j] * x[l] * f.hessian[0];
        }
        lifted = sums.jet(*this, placed.point, 1);
    }
    to_coordinates(lifted, placed);
    return lifted;
}

Columns LifeLikelihood::scores(const Place& at, bool survived) const {
    const Placement placed = chart.place(leading(at));
    const std::size_t n = rows.size;
    double* out = context_.filled(variables * n, 0).data();
    for_each_piece(context_, 0, n, placed.point, at, survived, [&](const Piece& piece) {
        const Columns x = rows.covariates(piece.first);
        for (std::size_t i = 0; i < piece.count; ++i) {
            const double rise = piece.gradient(position_slot)[i];
            // A row so early that F underflows has no say.
            const double factor = !survived   ? (rows.weights[piece.first + i] < 0 ? -1 : 1)
                                  : rise == 0 ? 0
                                              : 1 / rise;
            double* score = out + piece.first + i;
            for (int j = 0; j < chart.family.slots.count(); ++j)
                for (int a = 0; a < max_variables; ++a)
                    score[a * n] += factor * piece.gradient(j)[i] * placed.variables[j].gradient[a];
            if (cured()) score[depletion_slot * n] = factor * piece.gradient(depletion_slot)[i];
            for (std::size_t j = 0; j < x.count; ++j)
                score[(first_coefficient + j) * n] =
                    -factor * placed.point.shape.slope * rise * x.values[j * x.stride + i];
        }
    });
    if (rows.truncated) { // a unit has two rows
        std::vector<double> totals(std::ranges::max(rows.sources) + 1);
        for (double* column = out; column < out + variables * n; column += n) {
            std::ranges::fill(totals, 0);
            for (std::size_t i = 0; i < n; ++i)
                if (rows.weights[i] != 0) totals[rows.sources[i]] += column[i];
            for (std::size_t i = 0; i < n; ++i) column[i] = totals[rows.sources[i]];
        }
    }
    return {out, static_cast<std::size_t>(variables), n};
}

std::vector<SizedJet> LifeLikelihood::weighted_sums(const Columns& factors, const Place& at,
                                                    bool in_time) const {
    const Context::Scope scope(context_);
    const Placement placed = chart.place(leading(at));
    const Slots slots = chart.family.slots;
    const std::size_t width = term_count + rows.columns; // as far as the slopes
    const auto room = context_.filled(factors.count * width, 0),
               products = context_.scratch(piece_rows);
    const auto add = context_.kernels.add_products;
    for_each_piece(context_, 0, rows.size, placed.point, at, false, [&](const Piece& piece) {
        const std::size_t n = piece.count;
        // The derivative in y is the slope times that in the position.
        for (std::size_t i = 0; in_time && i < n; ++i) {
            piece.value[i] = piece.gradient(position_slot)[i];
            for (int j = 0; j < slots.count(); ++j)
                piece.gradient(j)[i] =
                    piece.hessian(j, position_slot)[i] + (j == slots.slope ? piece.value[i] : 0);
        }
        for (std::size_t k = 0; k < factors.count; ++k) {
            const Sums sums(rows.columns, &room[k * width]);
            const double* factor = factors.values + k * factors.stride + piece.first;
            for (std::size_t i = 0; i < n; ++i)
                products[i] = rows.weights[piece.first + i] * factor[i];
            add(products.data(), nullptr, n, piece.columns(piece.value, 1 + slots.count()),
                sums.value());
            if (cured())
                add(products.data(), nullptr, n, piece.columns(piece.gradient(depletion_slot), 1),
                    sums.gradient() + depletion_slot);
            add(products.data(), piece.gradient(position_slot), n, rows.covariates(piece.first),
                sums.slopes());
        }
    });
    const double slope = placed.point.shape.slope, stretch = in_time ? slope : 1;
    std::vector<SizedJet> found(factors.count);
    for (std::size_t k = 0; k < factors.count; ++k) {
        const Sums sums(rows.columns, &room[k * width]);
        SizedJet& f = found[k] = {stretch * *sums.value(), Numbers(variables), {}};
        for (int j = 0; j < slots.count(); ++j)
            for (int a = 0; a < max_variables; ++a)
                f.gradient[a] += stretch * sums.gradient()[j] * placed.variables[j].gradient[a];
        if (cured()) f.gradient[depletion_slot] = sums.gradient()[depletion_slot];
        for (std::size_t j = 0; j < rows.columns; ++j)
            f.gradient[first_coefficient + j] = -stretch * slope * sums.slopes()[j];
    }
    return found;
}

} // namespace expofit
