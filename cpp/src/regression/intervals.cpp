// Profile intervals for a regression.
#include "expofit/inference/quantity.hpp"
#include "expofit/inference/restriction.hpp"
#include "expofit/regression/fit.hpp"

namespace expofit {
namespace {

class RegressionProfile {
  public:
    RegressionProfile(const RegressionLikelihood& likelihood, std::span<const double> values,
                      bool calibrated)
        : likelihood_(likelihood), chart_(likelihood.chart()),
          restriction_(
              likelihood.surface(), {place_of(values)},
              calibrated ? std::function([this](const Place& at) {
                  return -chart_.log_steepness(RegressionLikelihood::leading(at));
              })
                         : nullptr,
              chart_.ridge.slot >= 0
                  ? ridge_ceiling(max_variables + static_cast<int>(likelihood.design.columns),
                                  chart_.scaled.failures)
                  : inf) {}

    void correct_by_scores(const Input& input) {
        if (!restriction_.found()) return;
        restriction_.correct_by_scores(
            [this, &input,
             fitted = likelihood_.unit_terms(restriction_.best().at, input)](const Place& at) {
                return likelihood_.score_products(fitted, likelihood_.unit_terms(at, input), input);
            });
    }

    double bound(const RegressionQuestion& question, double root) {
        constexpr Range log_times{-700, 700};
        if (!restriction_.found()) return nan;
        restriction_.rewind();
        const auto& [target, at, z, x] = question;
        const auto quantity = [&](Target which) {
            return [this, which, &question](const Place& place) {
                return regression_quantity(likelihood_, place, which, question.x);
            };
        };
        const Place& best = restriction_.best().at;
        if (target == Target::sf)
            return at > 0 && at < inf
                       ? -std::expm1(-std::exp(bound_on(restriction_, loglog_at(std::log(at), x),
                                                        root, bounded_loglogs)))
                       : at <= 0;
        if (target == Target::quantile) {
            const double level = std::log(-std::log(at)), centre = log_quantile(best, level, x);
            const SizedJet loglog = loglog_at(centre, x)(best);
            const double step = restriction_.standard_error(loglog, 1) *
                                (log_quantile(best, level - 1, x) - centre);
            return std::exp(crossing(
                [&](double log_time) {
                    return restriction_.signed_root(loglog_at(log_time, x), level, nan);
                },
                root, centre, step, log_times));
        }
        const SizedJet centre = quantity(target)(best);
        if (target == Target::power || target == Target::shape)
            return std::exp(
                bound_on(restriction_, quantity(target), root, log_form_range(centre.value)));
        // Coefficients have the data's own units, so the search is in standard errors.
        constexpr double farthest = 1e3;
        double length = 0;
        for (const double slope : centre.gradient) length = std::hypot(length, slope);
        if (length == 0) return centre.value;
        const double unit = restriction_.standard_error(centre, length);
        const auto standardised = [&](const Place& place) {
            const SizedJet own = quantity(target)(place);
            SizedJet f{0, Numbers(own.gradient.size()), Numbers(own.hessian.size())};
            add_chained(f, own, (own.value - centre.value) / unit, 1 / unit, 0);
            return f;
        };
        return centre.value +
               unit * bound_on(restriction_, standardised, root, {-farthest, farthest});
    }

  private:
    using Place = Restriction::Place;

    [[nodiscard]] Place place_of(std::span<const double> values) const {
        const Design& design = likelihood_.design;
        double log_scale = values[intercept_at];
        Place at(max_variables + design.columns);
        for (std::size_t j = 0; j < design.columns; ++j) {
            log_scale += values[intercept_at + 1 + j] * design.centres[j];
            at[max_variables + j] = values[intercept_at + 1 + j] * design.units[j];
        }
        std::ranges::copy(chart_.locate(chart_.point(
                              {std::exp(values[0]), std::exp(values[1]), std::exp(log_scale), 0})),
                          at.begin());
        return at;
    }

    [[nodiscard]] double log_quantile(const Place& at, double level,
                                      std::span<const double> x) const {
        const Point point = chart_.place(RegressionLikelihood::leading(at)).point;
        return regression_quantity(likelihood_, at, Target::scale, x).value + point.shape.centring +
               chart_.family.baseline.quantile(level - point.log_power, point.shape) /
                   point.shape.slope;
    }

    [[nodiscard]] Restriction::Smooth loglog_at(double log_time, std::span<const double> x) const {
        const Design& design = likelihood_.design;
        Numbers standard(x.size());
        for (std::size_t j = 0; j < x.size(); ++j)
            standard[j] = (x[j] - design.centres[j]) / design.units[j];
        return [this, standard, y = log_time - design.scaled.log_unit](const Place& at) {
            const Placement placed = chart_.place(RegressionLikelihood::leading(at));
            const double shift = std::inner_product(standard.begin(), standard.end(),
                                                    at.begin() + max_variables, 0.);
            return RegressionLikelihood::in_coordinates(
                likelihood_.of_row(chart_.loglog_jet(y - shift, placed.point), placed.point,
                                   standard),
                placed);
        };
    }

    const RegressionLikelihood& likelihood_;
    const Chart& chart_;
    Restriction restriction_;
};

} // namespace

void regression_intervals(Context& context, const Execution& execution, const Request& request,
                          const Input& input, const Covariates& covariates,
                          std::span<const double> values,
                          std::span<const RegressionQuestion> questions, bool calibrated,
                          bool lower, bool upper, std::span<Range> ends) {
    std::ranges::fill(ends, Range{nan, nan});
    const Reading reading = read_sample(context, input, request);
    if (reading.refusal(1) != Reason::none) return;
    const Design design(context, request, input, reading.sample, covariates);
    if (design.reason != Reason::none) return;
    const RegressionLikelihood likelihood(context, execution, request, design, covariates.known);
    RegressionProfile profile(likelihood, values, calibrated);
    // With every life seen whole, a flat prior makes the bounds on a location and scale exact.
    if (calibrated && !reading.sample.complete()) profile.correct_by_scores(input);
    for (std::size_t i = 0; i < questions.size(); ++i) {
        if (lower) ends[i].low = profile.bound(questions[i], questions[i].z);
        if (upper) ends[i].high = profile.bound(questions[i], -questions[i].z);
    }
}

} // namespace expofit
