#include "expofit/estimators/least_squares.hpp"

#include "expofit/data/ranks.hpp"
#include "expofit/search/search.hpp"

namespace expofit {
namespace {

// Each objective's value for one unit that a sound model exceeds in about one sample in twenty at
// n = 50. That of pce is a share of the variance.
constexpr double poor_lse = 0.0025, poor_wlse = 0.015, poor_pce = 0.2, poor_pce_log = 0.06,
                 poor_pce_hazard = 0.15;
constexpr double perfect_fit = 1e-9; // as a share of a typical value: what is left is rounding
// Below this size, or above this deviation of log x, the sweep finds second minima.
constexpr double tiny_sample = 16, many_decades = 5;
constexpr std::pair robust_chord{0.2, 0.8}; // shares of the sample that outliers seldom reach

class LeastSquares {
  public:
    LeastSquares(Context& context, const Request& request, const Sample& sample)
        : context_(context), method_(request.method), family_(*request.family), n_(sample.units),
          offset_(request.plotting_offset), ranked_(ranked(context, sample)),
          scaled_(scaled_at_median(sample)),
          profile_(method_ == Method::pce && is_free(request.known.scale)),
          chart_(make_chart(family_, scaled_, {request.known, profile_ ? position_slot : -1})),
          rows_(scaled_.rows.exact), targets_(context.scratch(ranked_.ranks.size())) {
        set_targets();
        if (method_ == Method::wlse) set_weights();
        if (method_ == Method::pce) set_values();
    }

    Estimate solve() {
        if (method_ == Method::pce_log && chart_->free_power && count_free(chart_->known) == 1)
            return regress_power();
        Objective objective;
        objective.at = [this](Point& point) { return at(point); };
        objective.floor = perfect_fit * typical_;
        objective.relative = 1;
        objective.doubtful = [this](const Point&, double value, double curvature) {
            return doubtful(value, curvature);
        };
        objective.restarts = [this] { return chords(); };
        const bool robust = method_ == Method::lse || method_ == Method::wlse;
        const Sketch middle = chord(robust_chord.first, robust_chord.second);
        const Sketch sketch = robust && middle.slope < inf ? middle : chart_->sketch();
        if (method_ != Method::pce_hazard || !chart_->free_power || count_free(chart_->known) == 1)
            return estimate_from(*chart_, search(context_, *chart_, objective, sketch));
        // Below this power even the largest value's target has all but vanished.
        const double least_log_power = -std::log(n_) - 0.5;
        const auto optimum =
            search_above_collapse(context_, *chart_, objective, sketch, least_log_power);
        return optimum ? estimate_from(*chart_, *optimum)
                       : failure(Status::no_solution, Reason::collapse);
    }

  private:
    ScaledSample scaled_at_median(Sample sample) {
        sample.exact = ranked_.values;
        // The median, since these fits may ignore an outlier that drags the mean far off.
        return scale_sample(context_, sample, Axis::log, ranked_.values.values[row_at(0.5)]);
    }

    [[nodiscard]] std::size_t row_at(double share) const {
        const auto above = std::ranges::lower_bound(ranked_.ranks, 0.5 + share * (n_ - 1));
        return std::min<std::size_t>(above - ranked_.ranks.begin(), ranked_.ranks.size() - 1);
    }

    [[nodiscard]] double probability(double rank) const {
        return (rank - offset_) / (n_ + 1 - 2 * offset_);
    }

    // log F = power * log G is a regression through the origin.
    Estimate regress_power() {
        Params params = chart_->known;
        params.power = 1;
        const Point point = chart_->point(params);
        std::vector<double> loglogs(targets_.size());
        for (std::size_t i = 0; i < loglogs.size(); ++i)
            loglogs[i] = family_.baseline
                             .loglog(std::min(point.position + point.shape.slope * rows_.values[i],
                                              farthest_u),
                                     point.shape)
                             .value;
        double cross = 0, squares = 0;
        for (std::size_t i = 0; i < loglogs.size(); ++i) {
            const double log_cdf = -std::exp(loglogs[i] - loglogs[0]);
            cross += rows_.weights[i] * log_cdf * targets_[i];
            squares += rows_.weights[i] * log_cdf * log_cdf;
        }
        params.power = cross / squares * std::exp(-loglogs[0]);
        return success(params);
    }

    void set_targets() {
        const std::size_t size = targets_.size();
        const Kernels& kernels = context_.kernels;
        double* targets = targets_.data();
        if (method_ == Method::lse || method_ == Method::wlse) {
            for (std::size_t i = 0; i < size; ++i) targets[i] = probability(ranked_.ranks[i]);
            typical_ = method_ == Method::lse ? 1. / 6 : 1;
            poor_fit_ = n_ * (method_ == Method::lse ? poor_lse : poor_wlse);
        } else {
            kernels.log_ratios(ranked_.ranks.data(), nullptr, size, -offset_, n_ + 1 - offset_,
                               targets);
            typical_ = std::log(n_ + 1);
            poor_fit_ = n_ * (method_ == Method::pce_log ? poor_pce_log : poor_pce_hazard);
        }
        if (method_ == Method::pce || method_ == Method::pce_hazard) {
            for (double& target : targets_) target = -target;
            kernels.log_ratios(targets, nullptr, size, 0, 1, targets);
        }
        pad(targets_);
    }

    // 1 / Var F(X(i)), over n so that the objective stays near 1.
    void set_weights() {
        const auto weights = context_.scratch(targets_.size());
        for (std::size_t i = 0; i < weights.size(); ++i) {
            const double rank = ranked_.ranks[i];
            weights[i] = rows_.weights[i] * (n_ + 1) * (n_ + 2) / (rank * (n_ + 1 - rank));
        }
        pad(weights, 0);
        rows_.weights = weights.data();
    }

    // Quantiles are compared with x / the largest x.
    void set_values() {
        const auto values = context_.scratch(targets_.size());
        for (std::size_t i = 0; i < values.size(); ++i)
            values[i] = ranked_.values.values[i] / ranked_.values.values.back();
        pad(values);
        rows_.values = values.data();
        quantiles_ = context_.scratch(rows_.size);
        relative_ = context_.scratch(rows_.size);
        const Spread spread = spread_of({.exact = rows_}, [](double value) { return value; });
        poor_fit_ = poor_pce * n_ * spread.deviation * spread.deviation;
        // Values that agree to many digits leave the residuals few of their own.
        constexpr double few_digits = 1e-7, rounding_share = 100;
        typical_ = poor_fit_ / 10 +
                   rounding_share * n_ * spread.deviation * (spread.deviation < few_digits);
    }

    Derivatives at(Point& point) {
        if (method_ == Method::pce) return quantile_squares(point);
        const Residual residual = method_ == Method::pce_log      ? Residual::log_cdf
                                  : method_ == Method::pce_hazard ? Residual::baseline_log_sf
                                                                  : Residual::cdf;
        return context_.kernels.squares(family_, residual, rows_, targets_.data(), point);
    }

    // The best scale for given quantiles q is sum(x q) / sum(q^2).
    Derivatives quantile_squares(Point& point) {
        const Kernels& kernels = context_.kernels;
        kernels.quantiles(family_, targets_.data(), rows_.size, point, quantiles_.data());
        const double slope = point.shape.slope, lift = slope * scaled_.spread.top;
        if (profile_) {
            const double top = quantiles_.back();
            for (std::size_t i = 0; i < rows_.size; ++i)
                relative_[i] = (quantiles_[i] - top) / slope;
            kernels.exponentials(relative_.data(), rows_.size, relative_.data());
            double cross = 0, squares = 0;
            for (std::size_t i = 0; i < rows_.size; ++i) {
                cross += rows_.weights[i] * relative_[i] * rows_.values[i];
                squares += rows_.weights[i] * relative_[i] * relative_[i];
            }
            point.position = top - slope * std::log(cross / squares) - lift;
        }
        // The rows are relative to the largest value, and the point to the scaled sample's
        // reference.
        Point at_top = point;
        at_top.position += lift;
        const Derivatives f = kernels.quantile_squares(family_, rows_, quantiles_.data(), at_top);
        if (profile_) return profile_out(f, position_slot);
        Derivatives variables[max_variables];
        for (int slot = 0; slot < max_variables; ++slot)
            variables[slot] = Derivatives::variable(0, slot);
        if (family_.slots.slope > 0)
            variables[position_slot].add(exp_jet(Derivatives::variable(0, family_.slots.slope)),
                                         lift);
        return compose(f, variables);
    }

    // Another curve, through other points, may do better when the fit is poor, the sample tiny or
    // spread over many decades, or the minimum shallow.
    [[nodiscard]] bool doubtful(double value, double curvature) const {
        return value > poor_fit_ || curvature < value || n_ < tiny_sample ||
               scaled_.spread.deviation > many_decades ||
               (chart_->free_shape && !chart_->free_scale);
    }

    // The line through the order statistics at two shares of the sample.
    [[nodiscard]] Sketch chord(double from, double to) const {
        const auto at_share = [&](double share) {
            const std::size_t i = row_at(share);
            return std::pair(scaled_.rows.exact.values[i],
                             std::log(-std::log(probability(ranked_.ranks[i]))));
        };
        const auto [y0, loglog0] = at_share(from);
        const auto [y1, loglog1] = at_share(to);
        // Loglogs are concave in y, so the curve passes above the chord: a Weibull's by this much.
        constexpr double sag = 0.03;
        return {(y0 + y1) / 2,
                (loglog0 + loglog1) / 2 + sag * (loglog0 - loglog1) * (loglog0 - loglog1),
                y1 > y0 ? (loglog0 - loglog1) / (y1 - y0) : inf};
    }

    [[nodiscard]] std::vector<Sketch> chords() const {
        constexpr std::array shares = {
            std::pair(0.25, 0.75), std::pair(0., 0.5),  std::pair(0.5, 1.),  std::pair(0., 1.),
            std::pair(0., 0.25),   std::pair(0.75, 1.), std::pair(0., 0.75), std::pair(0.25, 1.)};
        std::vector<Sketch> sketches;
        // pce-log has a second minimum only where it gives up the lowest values.
        const bool few = method_ == Method::pce_log && n_ >= tiny_sample;
        for (const auto& [from, to] : std::span(shares).first(few ? 2 : shares.size()))
            if (const Sketch sketch = chord(from, to); sketch.slope < inf)
                sketches.push_back(sketch);
        return sketches;
    }

    Context& context_;
    Method method_;
    const Family& family_;
    double n_, offset_;
    Ranked ranked_;
    ScaledSample scaled_;
    bool profile_;
    std::unique_ptr<const Chart> chart_;
    Rows rows_;
    std::span<double> targets_, quantiles_, relative_;
    double poor_fit_ = inf;
    double typical_ = 1; // the order of the objective at a good fit
};

} // namespace

Estimate least_squares(Context& context, const Request& request, const Sample& sample) {
    return LeastSquares(context, request, sample).solve();
}

} // namespace expofit
