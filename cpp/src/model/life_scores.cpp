// A likelihood's scores, unit by unit: for the sandwich and the modified root.
#include "expofit/model/life_likelihood.hpp"

namespace expofit {

Piece LifeLikelihood::row_scores(const Point& point, const Place& at, bool survived) const {
    const std::size_t n = rows.size;
    const Piece all{0, n, n, context_.scratch((2 + slots_.all.end()[-1]) * n).data()};
    for_each_piece(context_, 0, n, point, at, survived, [&](const Piece& piece) {
        double* factors = piece.value;
        for (std::size_t i = 0; i < piece.count; ++i) {
            const double rise = piece.gradient(position_slot)[i];
            // A row so early that F underflows has no say.
            factors[i] = !survived   ? (rows.weights[piece.first + i] < 0 ? -1 : 1)
                         : rise == 0 ? 0
                                     : 1 / rise;
        }
        for (const int slot : slots_.all)
            for (std::size_t i = 0; i < piece.count; ++i)
                all.gradient(slot)[piece.first + i] = factors[i] * piece.gradient(slot)[i];
    });
    if (!rows.truncated) return all;
    std::vector<double> totals(std::ranges::max(rows.sources) + 1); // a unit has two rows
    for (const int slot : slots_.all) {
        double* column = all.gradient(slot);
        std::ranges::fill(totals, 0);
        for (std::size_t i = 0; i < n; ++i)
            if (rows.weights[i] != 0) totals[rows.sources[i]] += column[i];
        for (std::size_t i = 0; i < n; ++i) column[i] = totals[rows.sources[i]];
    }
    return all;
}

Columns LifeLikelihood::scores(const Place& at, bool survived) const {
    const Placement placed = chart.place(leading(at));
    const std::size_t n = rows.size;
    double* out = context_.filled(variables * n, 0).data();
    const Context::Scope scope(context_);
    const Piece own = row_scores(placed.point, at, survived);
    for (int j = 0; j < chart.family.slots.count(); ++j)
        for (int a = 0; a < max_variables; ++a)
            for (std::size_t i = 0; i < n; ++i)
                out[a * n + i] += own.gradient(j)[i] * placed.variables[j].gradient[a];
    if (cured()) std::copy_n(own.gradient(depletion_slot), n, out + depletion_slot * n);
    const Columns x = rows.covariates(0);
    for (std::size_t j = 0; j < x.count; ++j) {
        const bool shaping = j < rows.shaping;
        const double rate = shaping ? chart.family.shape_sign : -placed.point.shape.slope,
                     *rises = own.gradient(shaping ? shaping_slot : position_slot);
        for (std::size_t i = 0; i < n; ++i)
            out[(first_coefficient + j) * n + i] = rate * rises[i] * x.values[j * n + i];
    }
    return {out, static_cast<std::size_t>(variables), n};
}

SizedJet LifeLikelihood::score_products(const double* factors, const Place& at) const {
    const Context::Scope scope(context_);
    const Placement placed = chart.place(leading(at));
    const Piece own = row_scores(placed.point, at, false);
    const RowSums sums(slots_, rows, context_.filled(RowSums::size(slots_, rows), 0).data());
    Piece piece{0, 0, piece_rows, context_.filled(Piece::entries * piece_rows, 0).data()};
    for (; piece.first < rows.size; piece.first += piece_rows) {
        piece.count = std::min(piece_rows, rows.size - piece.first);
        context_.charge(piece.count * (1 + rows.width()));
        for (const int a : slots_.all)
            for (const int b : slots_.all)
                for (std::size_t i = 0; b <= a && i < piece.count; ++i)
                    piece.hessian(a, b)[i] =
                        own.gradient(a)[piece.first + i] * own.gradient(b)[piece.first + i];
        sums.add(context_, piece, factors + piece.first, placed.point.shape.slope);
    }
    SizedJet products = sums.jet(placed.point.shape.slope, 1);
    to_coordinates(products, placed);
    return products;
}

std::vector<SizedJet> LifeLikelihood::weighted_sums(const Columns& factors, const Place& at,
                                                    bool in_time) const {
    const Context::Scope scope(context_);
    const Placement placed = chart.place(leading(at));
    const Slots slots = chart.family.slots;
    // The value, the slopes in a row's own variables, and those with each covariate.
    constexpr std::size_t own = 1 + Joint::variables;
    const std::size_t width = own + rows.columns;
    const auto room = context_.filled(factors.count * width, 0),
               products = context_.scratch(piece_rows);
    const auto add = context_.kernels.add_products;
    for_each_piece(context_, 0, rows.size, placed.point, at, false, [&](const Piece& piece) {
        const std::size_t n = piece.count;
        // The derivative in y is the slope times that in the position.
        for (std::size_t i = 0; in_time && i < n; ++i) {
            piece.value[i] = piece.gradient(position_slot)[i];
            for (const int j : slots_.all)
                piece.gradient(j)[i] =
                    piece.hessian(j, position_slot)[i] + (j == slots.slope ? piece.value[i] : 0);
        }
        for (std::size_t k = 0; k < factors.count; ++k) {
            double* sums = &room[k * width];
            const double* factor = factors.values + k * factors.stride + piece.first;
            for (std::size_t i = 0; i < n; ++i)
                products[i] = rows.weights[piece.first + i] * factor[i];
            add(products.data(), nullptr, n, piece.columns(piece.value, 1 + slots.count()), sums);
            if (cured())
                add(products.data(), nullptr, n, piece.columns(piece.gradient(depletion_slot), 1),
                    sums + 1 + depletion_slot);
            add(products.data(), piece.gradient(shaping_slot), n,
                rows.shape_covariates(piece.first), sums + own);
            add(products.data(), piece.gradient(position_slot), n,
                rows.scale_covariates(piece.first), sums + own + rows.shaping);
        }
    });
    const double slope = placed.point.shape.slope, stretch = in_time ? slope : 1;
    std::vector<SizedJet> found(factors.count);
    for (std::size_t k = 0; k < factors.count; ++k) {
        const double* sums = &room[k * width];
        SizedJet& f = found[k] = {stretch * sums[0], Numbers(variables), {}};
        for (int j = 0; j < slots.count(); ++j)
            for (int a = 0; a < max_variables; ++a)
                f.gradient[a] += stretch * sums[1 + j] * placed.variables[j].gradient[a];
        if (cured()) f.gradient[depletion_slot] = sums[1 + depletion_slot];
        for (std::size_t j = 0; j < rows.columns; ++j)
            f.gradient[first_coefficient + j] =
                stretch * (j < rows.shaping ? chart.family.shape_sign : -slope) * sums[own + j];
    }
    return found;
}

} // namespace expofit
