#include "expofit/inference/modified_root.hpp"

namespace expofit {
namespace {

using Matrix = std::array<Coordinates, max_variables>;
constexpr Matrix identity{{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}};

// Nearer the estimate, log(q / r) / r is mostly rounding, and no bound of any use lies there.
constexpr double least_root = 1e-2;
// Of the information. With a tenth of this, q is now and then so large that an interval collapses.
constexpr double least_score_share = 0.1;

double determinant(const Matrix& m) {
    double sum = 0;
    for (int i = 0; i < 3; ++i)
        sum += m[0][i] *
               (m[1][(i + 1) % 3] * m[2][(i + 2) % 3] - m[1][(i + 2) % 3] * m[2][(i + 1) % 3]);
    return sum;
}

} // namespace

// The log-likelihood and the canonical parameter, as functions of a chart's coordinates.
struct ModifiedRoot::Local {
    Derivatives loglik;
    std::array<Derivatives, max_variables> canonical; // values and gradients only

    // Of minus the Hessian.
    [[nodiscard]] double information(const Mask& active) const {
        Matrix matrix = identity;
        for (int i = 0; i < max_variables; ++i)
            for (int j = 0; j < max_variables; ++j)
                if (active[i] && active[j]) matrix[i][j] = -loglik.hessian[packed(i, j)];
        return determinant(matrix);
    }

    // Whether the scores' products hold a fair share of the information in every direction. Units
    // fall short of that if they lie in hardly more distinct rows than there are unknowns.
    [[nodiscard]] bool scores_span(const Mask& active) const {
        Derivatives excess = loglik;
        for (int i = 0, k = 0; i < max_variables; k += active[i++])
            for (int j = 0; active[i] && j <= i; ++j)
                excess.hessian[packed(i, j)] =
                    canonical[k].gradient[j] + least_score_share * loglik.hessian[packed(i, j)];
        return solve_definite(excess, active, {}).has_value();
    }

    // Of the canonical parameter's derivatives, after the first `taken` rows of `matrix`.
    [[nodiscard]] double volume(const Mask& active, int components, Matrix matrix = identity,
                                int taken = 0) const {
        for (int slot = 0; slot < max_variables; ++slot) {
            if (!active[slot]) continue;
            for (int k = 0; k < components; ++k) matrix[taken][k] = canonical[k].gradient[slot];
            ++taken;
        }
        return std::abs(determinant(matrix));
    }
};

ModifiedRoot::ModifiedRoot(Context& context, const Family& family, const Params& known,
                           const Sample& sample, std::vector<Unit> units, const Params& best)
    : context_(context), scaled_(scale_sample(context, sample, Axis::log)),
      chart_(make_chart(family, scaled_, {known})),
      tangent_(context, *chart_, best, std::move(units)) {
    const Local local = expand(chart_->place(chart_->locate(chart_->point(best))));
    for (int k = 0; k < tangent_.size(); ++k) canonical_[k] = local.canonical[k].value;
    scaling_ = std::sqrt(local.information(chart_->active)) /
               local.volume(chart_->active, tangent_.size());
    if (!tangent_.by_quantiles() && !local.scores_span(chart_->active)) scaling_ = nan;
}

ModifiedRoot::Local ModifiedRoot::expand(const Placement& placed) const {
    Local local{compose(context_.kernels.log_likelihood(chart_->family, scaled_.rows, placed.point),
                        placed.variables),
                {}};
    for (int k = 0; k < tangent_.size(); ++k)
        local.canonical[k] = compose(tangent_.component(k, placed.point), placed.variables);
    return local;
}

double ModifiedRoot::operator()(double r, const Hypothesis& hypothesis,
                                const Params& restricted) const {
    if (r < least_root || std::isnan(scaling_)) return r;
    // A pinned chart has its reference point at the time, and the rows have theirs elsewhere.
    ScaledSample view = scaled_;
    if (hypothesis.pinned()) view.log_unit = std::log(hypothesis.time);
    const auto chart =
        make_chart(chart_->family, view, {.known = hypothesis.known, .level = hypothesis.level});
    Placement placed = chart->place(chart->locate(chart->point(restricted)));
    const int slope_slot = chart_->family.slots.slope;
    Derivatives& position = placed.variables[position_slot];
    position.add(slope_slot > 0 ? exp_jet(placed.variables[slope_slot]) : Derivatives::constant(1),
                 scaled_.log_unit - view.log_unit);
    placed.point.position = position.value;

    const Local local = expand(placed);
    Matrix matrix = identity;
    for (int k = 0; k < tangent_.size(); ++k)
        matrix[0][k] = canonical_[k] - local.canonical[k].value;
    const double q = local.volume(chart->active, tangent_.size(), matrix, 1) * scaling_ /
                     std::sqrt(local.information(chart->active));
    const double modified = r + std::log(q / r) / r;
    return std::isfinite(modified) ? modified : r;
}

} // namespace expofit
