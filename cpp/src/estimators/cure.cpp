#include "expofit/estimators/cure.hpp"

#include <utility>

#include "expofit/data/reading.hpp"
#include "expofit/distribution/law.hpp"
#include "expofit/estimators/mle.hpp"
#include "expofit/model/life_model.hpp"

namespace expofit {
namespace {

constexpr Range logits{
    -60, 36}; // of the share that can fail: from one in more than can be counted, to rounding
constexpr double least_depletion = 2.3195228302435696e-16; // at the top of those

// With p the share that can fail, the score is the failures less the sum over the survivors of the
// odds p F / (1 - p F). Without truncation it falls as p rises. The variable is logit p.
double best_depletion(const Rows& rows, const double* sf, const double* cdf, double failures,
                      bool truncated) {
    constexpr double enough = 1e-4;
    double exposed = 0;
    const auto score = [&](double logit) {
        const double cured = 1 / (1 + std::exp(logit)), prone = 1 / (1 + std::exp(-logit));
        double first = 0, second = 0, third = 0;
        for (std::size_t i = 0; i < rows.size; ++i) {
            const double odds = prone * cdf[i] / std::max(sf[i] + cured * cdf[i], least_survival);
            const double term = rows.weights[i] * odds;
            first += term;
            second += term * (1 + odds);
            third += term * (1 + odds) * (1 + 2 * odds);
        }
        return Score{failures - first, -second * cured, (second * prone - third * cured) * cured};
    };
    const auto depletion_near = [&](double start, Range range) {
        return std::log1p(std::exp(-climb(score, start, range, enough).at));
    };
    if (truncated) {
        // A late survivor can be taken as cured at almost no cost, which makes peaks near 0.
        constexpr int step = 3;
        const auto loglik = [&](double depletion) {
            double sum = -failures * depletion;
            const Decay<double> shares = decay(depletion);
            for (std::size_t i = 0; i < rows.size; ++i)
                sum += rows.weights[i] *
                       std::log(std::max(sf[i] + shares.lost * cdf[i], least_survival));
            return sum;
        };
        Least best{0, score(logits.high).value >= 0 ? -loglik(0) : inf};
        constexpr double clear_gain = 1e-9;
        if (const double value = -loglik(least_depletion);
            best.value < inf && value < best.value - clear_gain)
            best = {least_depletion, value};
        bool rising = true;
        for (int k = static_cast<int>(logits.low) / 2; k <= logits.high; k += step) {
            const bool was_rising = std::exchange(rising, score(k).value > 0);
            if (!was_rising || rising) continue;
            const double depletion =
                depletion_near(k, {k > logits.low / 2 ? k - step : logits.low, 1. * k});
            if (const double value = -loglik(depletion); value < best.value)
                best = {depletion, value};
        }
        return best.at;
    }
    if (score(logits.high).value >= 0) return 0;
    for (std::size_t i = 0; i < rows.size; ++i) exposed += rows.weights[i] * cdf[i];
    // Exact once every survivor has outlived the law.
    const double start = exposed > 0 ? std::log(failures / exposed) : 0;
    return depletion_near(start, logits);
}

// A large sample is searched on its outline, and one descent then finishes the fit.
std::optional<Estimate> from_outline(Context& context, const Request& request,
                                     const Sample& sample) {
    constexpr std::size_t least_rows = 600, rows_per_bin = 40, most_bins = 256;
    const std::size_t rows = sample.rows();
    if (rows < least_rows || sample.outlined || is_free(request.known.loc)) return std::nullopt;
    const Context::Scope scope(context);
    const Estimate rough = cure_fit(
        context, request, outline(context, sample, std::min(rows / rows_per_bin, most_bins)));
    return rough.status == Status::ok || rough.reason == Reason::none_cured ? std::optional(rough)
                                                                            : std::nullopt;
}

// In the kernels' variables, with the depletion set to its best at each point.
Objective profiled(Context& context, const LifeLikelihood& likelihood, const ScaledSample& scaled,
                   Place& at) {
    const Chart& chart = likelihood.chart;
    const double share = likelihood.layers.cured_share;
    const auto best_at = [&context, &chart, &scaled](const Point& point) {
        const Context::Scope scope(context);
        const Rows& rows = scaled.rows.right;
        const RowTerms terms = context.row_terms(rows.size, 0, 0);
        context.kernels.row_terms(chart.family, {.right = rows}, point, terms);
        double *sf = context.scratch(rows.size).data(), *cdf = context.scratch(rows.size).data();
        context.kernels.decays(terms.value, rows.size, -1, sf, cdf);
        return best_depletion(rows, sf, cdf, scaled.failures, scaled.last_entry > -inf);
    };
    return {.at =
                [=, &likelihood, &at](Point& point) {
                    if (is_free(share)) at[depletion_slot] = best_at(point);
                    const SizedJet f = likelihood.at_point(point, at);
                    if (!is_free(share) || !(at[depletion_slot] > least_depletion))
                        return leading_part(f);
                    Joint joint = Joint::constant(f.value);
                    std::ranges::copy(f.gradient, joint.gradient);
                    std::ranges::copy(f.hessian, joint.hessian);
                    return leading_part(profile_out(joint, depletion_slot));
                },
            .floor = std::max(scaled.failures, 1.),
            // An early law with many cured and a late one with few can each be a peak.
            .doubtful = [](const Point&, double, double) { return true; },
            .cancelled = cancellation_of(chart),
            .restarts =
                [&scaled, share] {
                    std::vector<Sketch> sketches;
                    for (const auto& start :
                         cured_sketches(scaled, without_survivors(scaled), share))
                        sketches.push_back(start.first);
                    sketches.erase(sketches.begin()); // the search's own
                    return sketches;
                }};
}

} // namespace

// Once survivors may be cured, only the failures can show a spread.
Reason cure_refusal(Context& context, const Request& request, const Sample& sample) {
    const int unknowns = count_free(request.known);
    if (!is_free(request.cured_share)) return Reason::none;
    if (const Reason reason = check_information(sample, unknowns + 1);
        reason != Reason::none && reason != Reason::all_equal && reason != Reason::none_outlived)
        return reason;
    // Intervals leave the likelihood bounded, and unless they are all alike it may have a peak.
    const Sample failed = failures_of(context.kernels, sample);
    const bool varied = failed.exact.empty() && failed.largest() > failed.first_failure();
    return unknowns > 1 && !varied && failed.last_survival() <= failed.first_failure()
               ? Reason::one_failure_time
               : Reason::none;
}

bool share_is_unidentified(double gain, double outlasting) {
    constexpr double allowed_drop = 1.92, many = 0.2; // the first is that of a 95% interval
    return gain < allowed_drop && outlasting > many;
}

Estimate cure_fit(Context& context, const Request& request, const Sample& sample) {
    if (const Reason reason = cure_refusal(context, request, sample); reason != Reason::none)
        return failure(Status::invalid_data, reason);
    const auto rough = from_outline(context, request, sample);
    const Family& family = *request.family;
    const ScaledSample scaled = scale_sample(context, sample, axis_of(family)),
                       failed = without_survivors(scaled);
    const auto own_chart = make_chart(family, failed, {request.known});
    const Chart& chart = *own_chart;
    const UnitRows rows(context, scaled.rows);
    const LifeLikelihood likelihood(context, chart, rows, {request.cured_share});
    Place at = likelihood.place_of({});
    const Objective objective = profiled(context, likelihood, scaled, at);
    const bool free_share = is_free(request.cured_share);
    // Early in life the share and the scale trade off along a level ridge, which ends at this fit.
    const Estimate plain = maximum_likelihood(context, family, sample, request.known);
    const auto hint = plain.status == Status::ok
                          ? std::optional(chart.locate(chart.point(plain.params)))
                          : std::nullopt;

    constexpr double faithful = 1; // in log-likelihood, as for any outline
    Optimum optimum;
    if (count_free(request.known) == 0) optimum = {Outcome::interior, chart.point(request.known)};
    else if (rough)
        optimum = descend(context, chart, objective, chart.locate(chart.point(rough->params)));
    if (optimum.outcome != Outcome::interior ||
        (rough && count_free(request.known) > 0 &&
         !(std::abs(scaled.constant - optimum.value - rough->loglik) < faithful)))
        optimum = search(context, chart, objective, chart.sketch(), hint ? &*hint : nullptr);
    else if (rough && rough->limit != Limit::none)
        optimum.end = rough->limit == chart.limits.low ? End::low : End::high;

    Estimate estimate = estimate_from(chart, optimum);
    const bool form_free = chart.free_power || chart.free_shape;
    if (is_free(request.known.loc) && estimate.status != Status::ok &&
        (form_free || !estimate.usable()))
        return failure(Status::no_solution, Reason::no_local_maximum);
    if (!estimate.usable()) return estimate;
    estimate.loglik = scaled.constant - objective.at(optimum.point).value;
    const double depletion = at[depletion_slot];
    estimate.cured_share = free_share ? -std::expm1(-depletion) : request.cured_share;
    if (free_share && depletion <= least_depletion && estimate.status == Status::ok) {
        estimate.status = Status::boundary;
        if (depletion == 0) estimate.reason = Reason::none_cured;
        estimate.limit = Limit::none;
    }
    const Family& own = *family.known_location;
    if (free_share && plain.usable() &&
        share_is_unidentified(estimate.loglik -
                                  log_likelihood(context, family, sample, plain.params),
                              evaluate(context.kernels, own, Function::sf,
                                       make_law(own, plain.params), sample.last_survival())))
        estimate.add(Note::unidentified_share);
    return estimate;
}

} // namespace expofit
