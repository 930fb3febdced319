#include "expofit/model/shaping.hpp"

#include "expofit/search/descents.hpp"

namespace expofit {
namespace {

// A steeper law is the common one at a time further from the scale, so one pass serves every row.
void fill_stretched(Context& context, const Family& family, const UnitRows& rows, bool survived,
                    double* values, double* uppers, const Point& point, const double* shapings,
                    const Piece& piece) {
    const std::size_t n = piece.count, last = piece.first + n;
    double *stretches = context.scratch(n).data(), *widths = context.scratch(n).data();
    context.kernels.exponentials(shapings, n, stretches);
    const double from_scale = point.position / point.shape.slope;
    const auto stretch = [&](double& y, double by) { y += (by - 1) * (y + from_scale); };
    for (std::size_t i = 0; i < n; ++i) stretch(values[i], stretches[i]);
    Observations data = survived ? Observations{.right = {values, nullptr, n}}
                                 : rows.rows(piece.first, last, values, uppers);
    for (std::size_t k = 0, i = n - data.lower.size; i < n; ++i, ++k) {
        stretch(uppers[k], stretches[i]);
        widths[k] = std::expm1(stretches[i] * std::log1p(data.widths[k]));
    }
    data.widths = widths;
    context.kernels.row_terms(family, data, point, piece.terms(family.slots.count()));
    for (std::size_t i = 0; i < data.exact.size; ++i) piece.value[i] += shapings[i];

    // The row's own slope turns its law about another point than the common one does.
    const int p = position_slot, s = family.slots.slope, a = family.slots.form;
    double *fp = piece.gradient(p), *fs = piece.gradient(s), *fpp = piece.hessian(p, p),
           *fps = piece.hessian(p, s), *fss = piece.hessian(s, s);
    for (std::size_t i = 0; i < n; ++i) {
        const double apart = (stretches[i] - 1) * point.position;
        fss[i] -= apart * (2 * fps[i] - apart * fpp[i] + fp[i]);
        fps[i] -= apart * fpp[i];
        fs[i] -= apart * fp[i];
        if (a > 0) piece.hessian(s, a)[i] -= apart * piece.hessian(p, a)[i];
    }
}

// A form changes the law of u itself, so a batch of rows takes a pass for each form among them.
void fill_one_by_one(Context& context, const Family& family, const UnitRows& rows, bool survived,
                     const double* values, const double* uppers, const Point& point,
                     const double* shapings, const Piece& piece) {
    constexpr Range log_sharpnesses{-30, 85}; // those of the gamma's chart
    const int variables = family.slots.count();
    const Piece batch{0, padding, padding, context.scratch(Piece::entries * padding).data()};
    const std::size_t intervals = std::max(piece.first, rows.first(UnitRows::interval));
    for (std::size_t start = 0; start < piece.count; start += padding) {
        const std::size_t first = piece.first + start;
        const double* own = shapings + start;
        const Observations data =
            survived ? Observations{.right = {values + start, nullptr, padding}}
                     : rows.rows(first, first + padding, values + start,
                                 uppers + (std::max(first, intervals) - intervals));
        for (std::size_t k = 0; k < padding; ++k) {
            if (std::find(own, own + k, own[k]) != own + k) continue;
            context.charge(padding);
            const double log_sharpness = point.shape.log_value + own[k];
            const bool usable = family.shape_slot > 0
                                    ? log_sharpness == log_sharpnesses.clamp(log_sharpness)
                                    : within_reach(shaped(family, point, own[k]));
            if (usable)
                context.kernels.row_terms(family, data, shaped(family, point, own[k]),
                                          batch.terms(variables));
            else std::fill_n(batch.value, Piece::entries * padding, nan);
            for (std::size_t i = k; i < padding; ++i) {
                if (i > k && own[i] != own[k]) continue;
                piece.value[start + i] = batch.value[i];
                for (int a = 0; a < variables; ++a) {
                    piece.gradient(a)[start + i] = batch.gradient(a)[i];
                    for (int b = 0; b <= a; ++b)
                        piece.hessian(a, b)[start + i] = batch.hessian(a, b)[i];
                }
            }
        }
    }
}

} // namespace

Point shaped(const Family& family, Point point, double shaping) {
    if (shaping == 0) return point;
    if (family.shape_slot < 0) {
        point.power = std::exp(point.log_power += shaping);
        return point;
    }
    const Shape common = point.shape;
    point.shape = family.shape_at(common.log_value + shaping);
    point.position = (point.position + common.centring) * (point.shape.slope / common.slope) -
                     point.shape.centring;
    return point;
}

void fill_shaped(Context& context, const Family& family, const UnitRows& rows, bool survived,
                 double* values, double* uppers, const Point& point, const double* shapings,
                 const Piece& piece) {
    const Context::Scope scope(context);
    if (family.slots.slope > 0)
        fill_stretched(context, family, rows, survived, values, uppers, point, shapings, piece);
    else fill_one_by_one(context, family, rows, survived, values, uppers, point, shapings, piece);
}

// The row's own position is the common one times e^shaping under a slope, less the shaping under
// the gamma's shape, and the same under a power.
void lift_shaped(const Kernels& kernels, const RowSlots& slots, const Point& point,
                 double* shapings, const Piece& piece) {
    const Family& family = slots.family;
    const std::size_t n = piece.count;
    const bool slope = family.slots.slope > 0;
    const int p = position_slot, z = shaping_slot,
              q = family.shape_slot > 0 ? family.shape_slot : family.power_slot;
    const double* stretches = shapings;
    if (slope) kernels.exponentials(shapings, n, shapings);
    else std::fill_n(shapings, n, 1);
    const double pace = slope ? point.position : family.shape_slot > 0 ? -1 : 0, bent = slope;
    double *fp = piece.gradient(p), *fpp = piece.hessian(p, p), *fz = piece.gradient(z),
           *fzp = piece.hessian(z, p), *fzz = piece.hessian(z, z);
    const double *fq = piece.gradient(q), *fpq = piece.hessian(p, q), *fqq = piece.hessian(q, q);
    for (std::size_t i = 0; i < n; ++i) {
        const double stretch = stretches[i], drift = pace * stretch;
        fz[i] = drift * fp[i] + fq[i];
        fzz[i] = drift * (drift * fpp[i] + 2 * fpq[i] + bent * fp[i]) + fqq[i];
        fzp[i] = stretch * (drift * fpp[i] + fpq[i] + bent * fp[i]);
        fp[i] *= stretch;
        fpp[i] *= stretch * stretch;
    }
    for (const int j : slots.all) {
        if (j == p || j == z) continue;
        double *fzj = piece.hessian(z, j), *fpj = piece.hessian(p, j);
        const double* fqj = piece.hessian(q, j);
        for (std::size_t i = 0; i < n; ++i) {
            fpj[i] *= stretches[i];
            fzj[i] = pace * fpj[i] + fqj[i];
        }
    }
}

} // namespace expofit
