#include "expofit/model/pieces.hpp"

namespace expofit {
namespace {

std::size_t pairs_among(std::size_t count) { return count * (count + 1) / 2; }

} // namespace

RowSlots::RowSlots(const Family& of, bool with_cured, bool shaped) : family(of), cured(with_cured) {
    for (int slot = 0; slot < family.slots.count(); ++slot) all.push_back(slot);
    if (cured) all.push_back(depletion_slot);
    if (shaped) all.push_back(shaping_slot);
}

RowSums::RowSums(const RowSlots& slots, const UnitRows& rows, double* values)
    : slots_(slots), rows_(rows), values_(values) {}

std::size_t RowSums::unfactored_size(const Layout& layout) {
    return 2 + Joint::pairs + Joint::variables + (1 + Joint::variables) * layout.columns +
           pairs_among(layout.columns);
}

std::size_t RowSums::size(const RowSlots& slots, const UnitRows& rows) {
    return unfactored_size(rows) +
           LevelSums::size(rows, max_variables + slots.cured + rows.columns);
}

double* RowSums::shape_pairs(std::size_t j) const {
    const std::size_t shaping = rows_.shaping, earlier = std::min(j, shaping);
    return bends(Joint::variables) + pairs_among(earlier) + (j - earlier) * shaping;
}

double* RowSums::scale_pairs(std::size_t j) const {
    return shape_pairs(rows_.columns) + pairs_among(j - rows_.shaping);
}

LevelSums RowSums::levels() const {
    return {rows_, own() + rows_.columns, values_ + unfactored_size(rows_)};
}

void RowSums::add(Context& context, const Piece& piece, const double* weights, double slope) const {
    const Kernels& kernels = context.kernels;
    const std::size_t n = piece.count, shaping = rows_.shaping;
    const int count = slots_.family.slots.count(), share = depletion_slot;
    const auto sum = kernels.add_products;
    sum(weights, nullptr, n, piece.columns(piece.value, 1 + count), value());
    sum(weights, nullptr, n, piece.columns(piece.hessian(0, 0), packed(count, 0)), hessian());
    if (slots_.cured) {
        sum(weights, nullptr, n, piece.columns(piece.gradient(share), 1), gradient() + share);
        sum(weights, nullptr, n, piece.columns(piece.hessian(share, 0), 1 + share),
            hessian() + packed(share, 0));
    }
    for (std::size_t i = 0; rows_.truncated && i < n; ++i)
        cancelled() += std::min(weights[i], 0.) * piece.value[i];
    if (!rows_.factors.empty()) add_levels(context, piece, weights, slope);

    const auto weighted = [&](double* terms) {
        for (std::size_t i = 0; i < n; ++i) terms[i] *= weights[i];
        return terms;
    };
    const auto add_columns = [&](int slot, const Columns& x, std::size_t from, double* pairs) {
        if (x.count == 0) return;
        sum(weights, piece.gradient(slot), n, x, slopes() + from);
        for (const int i : slots_.all)
            if (i != shaping_slot) sum(weights, piece.hessian(i, slot), n, x, bends(i) + from);
        kernels.add_cross_products(weighted(piece.hessian(slot, slot)), n, x, pairs);
    };
    const Columns z = rows_.shape_covariates(piece.first), x = rows_.scale_covariates(piece.first);
    add_columns(shaping_slot, z, 0, shape_pairs(0));
    add_columns(position_slot, x, shaping, scale_pairs(shaping));
    if (shaping == 0) return;
    const double* mixed = weighted(piece.hessian(shaping_slot, position_slot));
    for (std::size_t j = 0; j < x.count; ++j)
        sum(mixed, x.values + j * x.stride, n, z, shape_pairs(shaping + j));
}

void RowSums::add_levels(Context& context, const Piece& piece, const double* weights,
                         double slope) const {
    const Context::Scope scope(context);
    const std::size_t n = piece.count;
    const auto scaled = [&](double factor, const double* by = nullptr) {
        double* products = context.scratch(n).data();
        for (std::size_t i = 0; i < n; ++i) products[i] = factor * weights[i] * (by ? by[i] : 1);
        return products;
    };
    const int p = position_slot, slope_slot = slots_.family.slots.slope;
    const double rate = -slope * rows_.level_step, *moved = scaled(rate);
    std::vector<LevelSums::Term> terms{{moved, piece.gradient(p)},
                                       {scaled(rate * rate), piece.hessian(p, p)}};
    for (int slot = 0; slot < own(); ++slot) {
        const bool used = slot < slots_.family.slots.count() || slot == depletion_slot;
        terms.push_back({used ? moved : nullptr, piece.hessian(slot, p)});
        if (slot != slope_slot) continue;
        double* both = context.scratch(n).data(); // the rate itself grows with the slope
        std::transform(piece.gradient(p), piece.gradient(p) + n, terms.back()[1], both,
                       std::plus());
        terms.back()[1] = both;
    }
    const Columns x = rows_.covariates(piece.first);
    const double* mixed = nullptr;
    for (std::size_t j = 0; j < x.count; ++j) {
        if (j == rows_.shaping) mixed = scaled(-slope * rate, piece.hessian(p, p));
        else if (j == 0)
            mixed = scaled(slots_.family.shape_sign * rate, piece.hessian(shaping_slot, p));
        terms.push_back({mixed, x.values + j * x.stride});
    }
    levels().add(piece.first, n, terms);
}

void RowSums::set(const Piece& piece, std::span<const double> x) const {
    *value() = *piece.value;
    std::copy_n(piece.gradient(0), Joint::variables, gradient());
    std::copy_n(piece.hessian(0, 0), Joint::pairs, hessian());
    const auto slot_of = [&](std::size_t j) {
        return j < rows_.shaping ? shaping_slot : position_slot;
    };
    for (std::size_t j = 0; j < x.size(); ++j) {
        slopes()[j] = x[j] * *piece.gradient(slot_of(j));
        for (int i = 0; i < own(); ++i) bends(i)[j] = x[j] * *piece.hessian(i, slot_of(j));
        for (std::size_t l = 0; l <= j; ++l)
            (l < rows_.shaping ? shape_pairs(j)[l] : scale_pairs(j)[l - rows_.shaping]) =
                x[j] * x[l] * *piece.hessian(slot_of(j), slot_of(l));
    }
}

// A coefficient moves the position by -slope times its covariate, or else the log sharpness.
SizedJet RowSums::jet(double slope, double sign) const {
    const int first = own(), slope_slot = slots_.family.slots.slope;
    const std::size_t shaping = rows_.shaping;
    SizedJet f = SizedJet::zero(first + static_cast<int>(rows_.coefficients()), rows_.levels());
    f.value = sign * *value();
    for (int i = 0; i < first; ++i) f.gradient[i] = sign * gradient()[i];
    for (int i = 0; i < packed(first, 0); ++i) f.hessian[i] = sign * hessian()[i];
    for (std::size_t j = 0; j < rows_.columns; ++j) {
        const int variable = first + static_cast<int>(j);
        const double rate = sign * (j < shaping ? slots_.family.shape_sign : -slope);
        double* row = f.row(variable);
        f.gradient[variable] = rate * slopes()[j];
        for (int i = 0; i < first; ++i)
            row[i] =
                rate * bends(i)[j] + (i == slope_slot && j >= shaping ? f.gradient[variable] : 0);
        for (std::size_t l = 0; l <= j; ++l)
            row[first + l] = rate * (l < shaping ? slots_.family.shape_sign * shape_pairs(j)[l]
                                                 : -slope * scale_pairs(j)[l - shaping]);
    }
    if (!rows_.factors.empty()) levels().write(f, sign);
    return f;
}

} // namespace expofit
