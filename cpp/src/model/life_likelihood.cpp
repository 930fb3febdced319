#include "expofit/model/life_likelihood.hpp"

#include "expofit/estimators/likelihood.hpp"
#include "expofit/model/shaping.hpp"
#include "expofit/search/descents.hpp"

namespace expofit {
namespace {

// The rows are summed in slabs that depend on their number alone, so threads cannot change a
// result.
constexpr std::size_t least_slab_rows = 8192, most_slabs = 64;

constexpr Range depletions{0, 60};         // up to all but one in 1e26
constexpr Range coefficients{-1e12, 1e12}; // no data resolve a law so much narrower than its shifts

} // namespace

LifeLikelihood::LifeLikelihood(Context& context, const Chart& on, const UnitRows& of,
                               const Layers& with, const Execution* execution)
    : chart(on), rows(of), layers(with), first_coefficient(max_variables + (with.cured_share != 0)),
      variables(first_coefficient + static_cast<int>(of.coefficients())),
      slots_(on.family, cured(), of.shaping > 0), context_(context), execution_(execution) {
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

void LifeLikelihood::fill(Context& context, const Piece& piece, const double* y, const Point& point,
                          const Place& at, bool survived) const {
    const Context::Scope scope(context);
    const Kernels& kernels = context.kernels;
    const Family& family = chart.family;
    const std::size_t n = piece.count, first = piece.first, last = first + n,
                      intervals = rows.first(UnitRows::interval), open = std::max(first, intervals);
    double *values = context.scratch(2 * n).data(), *uppers = values + n;
    const double* coordinates = at.data() + first_coefficient;
    context.charge(n * (1 + rows.width()));
    rows.unshift(kernels, y + first, first, n, coordinates, values);
    if (open < last)
        rows.unshift(kernels, &rows.upper[open - intervals], open, last - open, coordinates,
                     uppers);
    double* shapings = nullptr;
    if (rows.shaping > 0) {
        shapings = context.filled(n, 0).data();
        kernels.subtract_products(shapings, n, rows.shape_covariates(first), coordinates, shapings);
        for (std::size_t i = 0; i < n; ++i) shapings[i] *= -family.shape_sign;
        fill_shaped(context, family, rows, survived, values, uppers, point, shapings, piece);
    } else {
        kernels.row_terms(family,
                          survived ? Observations{.right = {values, nullptr, n}}
                                   : rows.rows(first, last, values, uppers),
                          point, piece.terms(family.slots.count()));
    }
    if (cured()) mix(context, piece, at[depletion_slot]);
    if (shapings) lift_shaped(kernels, slots_, point, shapings, piece);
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

SizedJet LifeLikelihood::by_pieces(const Point& point, const Place& at) const {
    const Context::Scope scope(context_);
    const std::size_t width = RowSums::size(slots_, rows);
    // With many levels, a slab's sums must not outweigh its rows.
    const std::size_t least_rows = std::max(least_slab_rows, rows.factors.empty() ? 0 : width);
    const std::size_t slabs = std::clamp<std::size_t>(rows.size / least_rows, 1, most_slabs),
                      slab_rows = padded((rows.size + slabs - 1) / slabs);
    const auto room = context_.filled(slabs * width, 0);
    const auto add_slab = [&](Context& context, std::size_t slab) {
        const RowSums sums(slots_, rows, &room[slab * width]);
        for_each_piece(context, slab * slab_rows, std::min((slab + 1) * slab_rows, rows.size),
                       point, at, false, [&](const Piece& piece) {
                           sums.add(context, piece, &rows.weights[piece.first], point.shape.slope);
                       });
    };
    if (slabs > 1 && execution_ && execution_->workers > 1) {
        for_each_item(*execution_, slabs, rows.size, add_slab);
        context_.charge(rows.size * (1 + rows.columns));
    } else {
        for (std::size_t slab = 0; slab < slabs; ++slab) add_slab(context_, slab);
    }
    for (std::size_t slab = 1; slab < slabs; ++slab)
        for (std::size_t i = 0; i < width; ++i) room[i] += room[slab * width + i];
    const RowSums sums(slots_, rows, room.data());
    SizedJet f = sums.jet(point.shape.slope, -1);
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
        double* row = f.row(b);
        Coordinates mixed{};
        for (int a = 0; a < max_variables; ++a)
            for (int i = 0; i < max_variables; ++i)
                mixed[i] += row[a] * placed.variables[a].gradient[i];
        std::ranges::copy(mixed, row);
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
    std::fill_n(surface.bounds.begin() + first_coefficient, rows.shaping, wide_logs);
    if (cured()) {
        surface.active[depletion_slot] = is_free(layers.cured_share);
        surface.bounds[depletion_slot] = depletions;
    }
    return surface;
}

double LifeLikelihood::shaping_of(std::span<const double> x, const Place& at) const {
    return chart.family.shape_sign *
           std::inner_product(x.data(), x.data() + rows.shaping, at.data() + first_coefficient, 0.);
}

Point LifeLikelihood::point_of(const Point& common, std::span<const double> x,
                               const Place& at) const {
    return shaped(chart.family, common, shaping_of(x, at));
}

SizedJet LifeLikelihood::of_row(const Joint& f, const Placement& placed, std::span<const double> x,
                                const Place& at) const {
    SizedJet lifted = sized(f, first_coefficient);
    if (rows.columns > 0) {
        const Context::Scope scope(context_);
        const Piece piece{0, 1, 1, context_.filled(Piece::entries, 0).data()};
        *piece.value = f.value;
        std::ranges::copy(f.gradient, piece.gradient(0));
        std::ranges::copy(f.hessian, piece.hessian(0, 0));
        if (rows.shaping > 0)
            lift_shaped(context_.kernels, slots_, placed.point,
                        context_.filled(padding, shaping_of(x, at)).data(), piece);
        const RowSums sums(slots_, rows, context_.filled(RowSums::size(slots_, rows), 0).data());
        sums.set(piece, x);
        lifted = sums.jet(placed.point.shape.slope, 1);
    }
    to_coordinates(lifted, placed);
    return lifted;
}

LifeLikelihood::Lasting LifeLikelihood::lasting(const double* later, double offset,
                                                const Place& at) const {
    const Context::Scope scope(context_);
    const Placement placed = chart.place(leading(at));
    const RowSums sums(slots_, rows, context_.filled(RowSums::size(slots_, rows), 0).data());
    double *room = context_.filled(Piece::entries * piece_rows, 0).data(),
           *chances = context_.scratch(2 * piece_rows).data(), *others = chances + piece_rows;
    Lasting found;
    for_each_piece(context_, 0, rows.size, placed.point, at, true, [&](const Piece& now) {
        const std::size_t n = now.count;
        const double* weights = &rows.weights[now.first];
        const Piece piece{now.first, n, now.stride, room};
        fill(context_, piece, later, placed.point, at, true);
        for (std::size_t i = 0; i < n; ++i) {
            piece.value[i] = std::min(piece.value[i] - now.value[i], 0.);
            found.likeliest = std::max(found.likeliest, piece.value[i]);
        }
        context_.kernels.decays(piece.value, n, -1, chances, others);
        for (std::size_t i = 0; i < n; ++i) {
            found.failing += weights[i] * others[i];
            found.variance += weights[i] * others[i] * chances[i];
            piece.value[i] = offset == 0 ? chances[i] : std::exp(piece.value[i] - offset);
        }
        // Where there is no chance, the derivatives of its logarithm may have overflowed.
        const auto scale = [&](double& entry, std::size_t i) {
            entry = piece.value[i] > 0 ? entry * piece.value[i] : 0;
        };
        for (const int a : slots_.all)
            for (std::size_t i = 0; i < n; ++i) piece.gradient(a)[i] -= now.gradient(a)[i];
        for (const int a : slots_.all)
            for (const int b : slots_.all)
                for (std::size_t i = 0; b <= a && i < n; ++i)
                    scale(piece.hessian(a, b)[i] +=
                          piece.gradient(a)[i] * piece.gradient(b)[i] - now.hessian(a, b)[i],
                          i);
        for (const int a : slots_.all)
            for (std::size_t i = 0; i < n; ++i) scale(piece.gradient(a)[i], i);
        sums.add(context_, piece, weights, placed.point.shape.slope);
    });
    found.staying = sums.jet(placed.point.shape.slope, 1);
    to_coordinates(found.staying, placed);
    return found;
}

} // namespace expofit
