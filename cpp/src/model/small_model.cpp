#include "expofit/model/small_model.hpp"

#include "expofit/inference/modified_root.hpp"
#include "expofit/model/exits.hpp"
#include "expofit/search/descents.hpp"
#include "expofit/solve/quick_newton.hpp"

namespace expofit {

bool SmallModel::covers(const Request& request, const Input& input, const Sample& sample) {
    return !is_free(request.known.loc) && count_free(request.known) <= 2 &&
           request.cured_share == 0 && !input.weights && !sample.truncated();
}

SmallModel::SmallModel(Context& context, const Request& request, const Sample& sample,
                       const Params& fitted, bool calibrated)
    : context_(context), family_(*request.family),
      scaled_(scale_sample(context,
                           calibrated && order_matters(sample) ? in_order(context, sample) : sample,
                           Axis::log)),
      chart_(make_chart(family_, scaled_, {request.known})) {
    for (int slot = 0, unknown = 0; slot < max_variables; ++slot)
        if (chart_->active[slot]) slots_.at(unknown++) = slot;
    regular_ = slots_[0] >= 0 && find_peak(fitted) &&
               far_from_limits(*chart_, peak_.placed.point) &&
               (!calibrated || prepare_roots(sample));
}

// The estimate is the peak already, unless it is another method's.
bool SmallModel::find_peak(const Params& fitted) {
    constexpr double at_peak = 1e-8; // in standard errors
    const Coordinates start = chart_->locate(chart_->point(fitted));
    peak_ = site({start[slots_[0]], slots_[1] < 0 ? 0 : start[slots_[1]]});
    const Unknowns rise = gradient_in(peak_.drop);
    if (!(inner(rise, solved(peak_.drop, rise)) < at_peak * at_peak)) {
        const auto found = quick_peak<2>([&](const Unknowns& at) { return site(at).drop * -1.; },
                                         peak_.at, scaled_.failures);
        if (!found) return false;
        peak_ = site(found->at);
    }
    highest_ = -std::exchange(peak_.drop.value, 0);
    // A plateau's slope is as small as a peak's.
    constexpr double least_curvature = 1e-6;
    Plane flatter = peak_.drop;
    for (const int i : {0, 1})
        if (slots_[i] >= 0) flatter.hessian[packed(i, i)] -= least_curvature * scaled_.failures;
    return is_definite(flatter);
}

bool SmallModel::prepare_roots(const Sample& sample) {
    const Point& point = peak_.placed.point;
    const Observations& rows = scaled_.rows;
    const double unknowns = slots_[1] < 0 ? 1 : 2;
    remedy_ = remedy_for(sample, unknowns, sample.failures,
                         order_matters(sample) ? stopped_by_failures(context_, family_, rows, point)
                                               : sample.complete());
    if (remedy_.simulated) return false;
    if (remedy_.by_failures > 0) {
        by_failure_ = tangent_on(rows, true);
        if (family_.exact_root && unknowns == family_.slots.count())
            exact_ = family_.exact_root(context_, sample, chart_->params(point));
    }
    if (remedy_.by_failures < 1)
        by_time_ = tangent_on(
            remedy_.by_expectation ? expected_test(context_, family_, rows, point) : rows, false);
    return (!by_failure_ || std::isfinite(by_failure_->scaling)) &&
           (!by_time_ || std::isfinite(by_time_->scaling));
}

SmallModel::Site SmallModel::site(const Unknowns& at) const {
    Coordinates coordinates{};
    bool within = true;
    for (const int i : {0, 1})
        if (const int slot = slots_[i]; slot >= 0) {
            coordinates[slot] = at[i];
            within &= chart_->bounds[slot].clamp(at[i]) == at[i];
        }
    Site found{at, chart_->place(coordinates), Plane::constant(nan)};
    if (!within || !within_reach(found.placed.point)) return found;
    context_.charge(scaled_.size);
    found.drop =
        in_unknowns(context_.kernels.log_likelihood(family_, scaled_.rows, found.placed.point),
                    found.placed) *
        -1.;
    found.drop.value += highest_;
    if (slots_[1] < 0) found.drop.hessian[packed(1, 1)] = 1;
    return found;
}

Plane SmallModel::in_unknowns(const Derivatives& f, const Placement& placed) const {
    const auto [a, b] = slots_;
    const auto part = [&](int j) -> Plane {
        const auto& [value, g, h] = placed.variables[j];
        if (b < 0) return {value, {g[a], 0}, {h[packed(a, a)], 0, 0}};
        return {value, {g[a], g[b]}, {h[packed(a, a)], h[packed(b, a)], h[packed(b, b)]}};
    };
    if (family_.slots.count() > 2) return compose(f, {part(0), part(1), part(2)});
    return compose(plane_of(f), {part(0), part(1)});
}

Unknowns SmallModel::gradient_of(const double* gradient, const Placement& placed) const {
    Unknowns found{};
    for (const int i : {0, 1})
        for (int j = 0; slots_[i] >= 0 && j < family_.slots.count(); ++j)
            found[i] += gradient[j] * placed.variables[j].gradient[slots_[i]];
    return found;
}

// The weights are the rows' own times their scores or, in time, times the paces at which their
// quantiles move.
SmallModel::Tangent SmallModel::tangent_on(const Observations& rows, bool in_time) const {
    Tangent tangent{{rows, rows}, in_time};
    const int variables = family_.slots.count();
    for (const auto kind :
         {&Observations::exact, &Observations::right, &Observations::left, &Observations::lower}) {
        const Rows& own = rows.*kind;
        if (own.size == 0) continue;
        const std::array weights{context_.scratch(own.size), context_.scratch(own.size)};
        const Context::Scope scope(context_);
        Observations alone{.widths = rows.widths, .relative_widths = rows.relative_widths};
        alone.*(in_time ? &Observations::right : kind) = own;
        alone.upper = rows.upper;
        RowTerms terms{};
        for (int j = 0; j < variables; ++j) terms.gradient[j] = context_.scratch(own.size).data();
        context_.charge(own.size);
        context_.kernels.row_terms(family_, alone, peak_.placed.point, terms);
        for (const int i : {0, 1}) {
            std::ranges::fill(weights[i], 0);
            for (int j = 0; slots_[i] >= 0 && j < variables; ++j) {
                const double pace = peak_.placed.variables[j].gradient[slots_[i]];
                for (std::size_t row = 0; row < own.size; ++row)
                    weights[i][row] += own.weights[row] * pace * terms.gradient[j][row];
            }
            // A row so early that F underflows has no say.
            for (std::size_t row = 0; in_time && row < own.size; ++row)
                if (const double rise = terms.gradient[position_slot][row]; rise != 0)
                    weights[i][row] /= rise;
            (tangent.rows[i].*kind).weights = weights[i].data();
        }
    }
    const auto [value, slopes] = canonical(tangent, peak_);
    tangent.at_peak = value;
    const Plane scores{0, {}, {slopes[0][0], slopes[1][0], slopes[1][1]}};
    if (in_time || is_definite(scores - peak_.drop * least_score_share))
        tangent.scaling =
            std::sqrt(determinant(peak_.drop)) / std::abs(cross(slopes[0], slopes[1]));
    return tangent;
}

SmallModel::Canonical SmallModel::canonical(const Tangent& tangent, const Site& site) const {
    const Point& point = site.placed.point;
    std::array<Derivatives, 2> sums{};
    context_.charge(scaled_.size);
    context_.kernels.log_likelihoods(family_, tangent.rows.data(), point, sums.data());
    Canonical found{};
    for (const int i : {0, 1}) {
        Derivatives& f = sums[i];
        if (tangent.in_time) { // the derivative in y is the slope times that in the position
            const double rise = f.gradient[position_slot];
            for (int j = 0; j < max_variables; ++j)
                f.gradient[j] =
                    f.hessian[packed(j, position_slot)] + (j == family_.slots.slope ? rise : 0);
            f.value = rise;
            f = f * point.shape.slope;
        }
        found.value[i] = f.value;
        found.gradient[i] = gradient_of(f.gradient, site.placed);
    }
    if (slots_[1] < 0) found.gradient[1][1] = 1;
    return found;
}

double SmallModel::modified(double root, const Site& site, const Unknowns& along, double curvature,
                            const Hypothesis* hypothesis) const {
    const auto by = [&](const Tangent& tangent) {
        if (std::abs(root) < least_root) return nan;
        const auto [value, slopes] = canonical(tangent, site);
        const double q = cross({tangent.at_peak[0] - value[0], tangent.at_peak[1] - value[1]},
                               {inner(slopes[0], along), inner(slopes[1], along)}) *
                         tangent.scaling / std::sqrt(curvature);
        return root + std::log(std::abs(q / root)) / root;
    };
    const double stopped = remedy_.by_failures;
    const double by_failure = !by_failure_           ? 0
                              : exact_ && hypothesis ? exact_(*hypothesis)
                                                     : by(*by_failure_);
    return stopped * by_failure + (by_time_ ? (1 - stopped) * by(*by_time_) : 0);
}

} // namespace expofit
