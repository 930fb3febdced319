#include "expofit/estimators/cure.hpp"

#include <utility>

#include "expofit/data/reading.hpp"
#include "expofit/estimators/mle.hpp"
#include "expofit/search/descents.hpp"

namespace expofit {
namespace {

constexpr double least_survival = 1e-100; // its reciprocal is squared
constexpr Range logits{
    -60, 36}; // of the share that can fail: from one in more than can be counted, to rounding
constexpr double least_depletion = 2.3195228302435696e-16; // at the top of those

ScaledSample failures_in(ScaledSample scaled) {
    scaled.rows.right = {};
    scaled.spread = spread_of(scaled.rows, [](double value) { return value; });
    scaled.failed_share = 1;
    scaled.survivors_at_top = 0;
    return scaled;
}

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

// Once survivors may be cured, only the failures can show a spread.
Reason cure_refusal(Context& context, const Request& request, const Sample& sample) {
    const int unknowns = count_free(request.known);
    if (!is_free(request.cured_share)) return Reason::none;
    if (const Reason reason = check_information(sample, unknowns + 1);
        reason != Reason::none && reason != Reason::all_equal && reason != Reason::none_outlived)
        return reason;
    const Sample failed = failures_of(context.kernels, sample);
    return unknowns > 1 && failed.last_survival() <= failed.first_failure()
               ? Reason::one_failure_time
               : Reason::none;
}

// Early in life the share and the scale trade off along a level ridge, and a descent can stall at
// the corner where that meets a share of 0. The plain fit serves if it is as likely as any point
// reached.
std::optional<Estimate> with_none_cured(Context& context, const Request& request,
                                        const Sample& sample, double reached) {
    constexpr double rounding = 1e-8; // in log-likelihood, for each failure
    Estimate plain = maximum_likelihood(context, *request.family, sample, request.known);
    if (plain.status != Status::ok) return std::nullopt;
    plain.loglik = log_likelihood(context, *request.family, sample, plain.params);
    if (!(plain.loglik > reached - rounding * sample.failures)) return std::nullopt;
    plain.status = Status::boundary;
    plain.reason = Reason::none_cured;
    plain.limit = Limit::none;
    plain.cured_share = 0;
    return plain;
}

} // namespace

Joint widened(const Derivatives& f) {
    Joint wide = Joint::constant(f.value);
    std::ranges::copy(f.gradient, wide.gradient);
    std::ranges::copy(f.hessian, wide.hessian);
    return wide;
}

Mixed mixed_survival(double log_sf, Decay<double> tails, Decay<double> depletion) {
    const auto [sf, cdf] = tails;
    const auto [prone, cured] = depletion;
    const double survival = cured + prone * sf,
                 odds = prone * cdf / std::max(survival, least_survival);
    const double at_risk =
        cured > 0 ? prone * sf / survival : 1; // the chance that a survivor can fail
    return {cured > 0 ? log_with_excess(survival, -prone * cdf) : log_sf,
            at_risk,
            at_risk * (1 - at_risk),
            odds,
            -at_risk * (1 + odds),
            -odds * (1 + odds)};
}

JointLikelihood::JointLikelihood(Context& context, const Family& family, const Sample& sample,
                                 const Params& known, double cured_share)
    : scaled(scale_sample(context, sample, axis_of(family),
                          sample.failures > 0 ? nan : sample.largest())),
      free_share(is_free(cured_share)), context_(context), known_share_(cured_share),
      failures_(cured_share == 0 ? scaled : failures_in(scaled)),
      failed_(context, family, failures_, known, nan, false) {}

Joint JointLikelihood::at_point(Point& point, double& depletion) const {
    Joint total = widened(failed_.objective.at(point));
    if (known_share_ == 0) return total;
    const Context::Scope scope(context_);
    const Rows& rows = scaled.rows.right;
    const int variables = chart().family.slots.count();
    const RowTerms terms = context_.row_terms(rows.size, variables, 2);
    context_.kernels.row_terms(chart().family, {.right = rows}, point, terms);
    double *sf = context_.scratch(rows.size).data(), *cdf = context_.scratch(rows.size).data();
    context_.kernels.decays(terms.value, rows.size, -1, sf, cdf);
    if (std::isnan(depletion))
        depletion = best_depletion(rows, sf, cdf, scaled.failures, scaled.last_entry > -inf);

    total.add(Joint::variable(depletion, depletion_slot), scaled.failures);
    const Decay<double> shares = decay(depletion);
    for (std::size_t i = 0; i < rows.size; ++i) {
        const double weight = rows.weights[i];
        if (weight == 0) continue;
        const Mixed row = mixed_survival(terms.value[i], {sf[i], cdf[i]}, shares);
        total.value -= weight * row.value;
        total.gradient[depletion_slot] -= weight * row.da;
        total.hessian[packed(depletion_slot, depletion_slot)] -= weight * row.daa;
        for (int j = 0; row.ds > 0 && j < variables; ++j) {
            const double slope = weight * terms.gradient[j][i];
            total.gradient[j] -= row.ds * slope;
            total.hessian[packed(depletion_slot, j)] -= row.dsa * slope;
            for (int k = 0; k <= j; ++k)
                total.hessian[packed(j, k)] -= weight * row.ds * terms.hessian[packed(j, k)][i] +
                                               row.dss * slope * terms.gradient[k][i];
        }
    }
    return total;
}

Joint JointLikelihood::in_coordinates(const Joint& f, const Placement& placed) {
    const auto& [a, b, c] = placed.variables;
    return compose(f, {widened(a), widened(b), widened(c), Joint::variable(0, depletion_slot)});
}

Joint JointLikelihood::at(const Coordinates& at, double depletion) const {
    context_.charge(scaled.size);
    Placement placed = chart().place(at);
    if (!within_reach(failed_.objective, placed.point)) return Joint::constant(inf);
    return in_coordinates(at_point(placed.point, depletion), placed);
}

Objective JointLikelihood::profiled(double& depletion) const {
    Objective objective = failed_.objective;
    objective.at = [this, &depletion](Point& point) {
        depletion = depletion_of(known_share_);
        Joint f = at_point(point, depletion);
        if (free_share && depletion > least_depletion) f = profile_out(f, depletion_slot);
        return leading_part(f);
    };
    // An early law with many cured and a late one with few can each be a peak.
    objective.doubtful = [](const Point&, double, double) { return true; };
    objective.restarts = [this] { return sketches(); };
    return objective;
}

std::vector<Sketch> JointLikelihood::sketches() const {
    const auto line = [](const ScaledSample& on) {
        return on.axis == Axis::log ? sketch_of(on, on.spread) : sketch_at_gap(on);
    };
    constexpr double partly = 0.5;
    std::vector<Sketch> lines{line(scaled)};
    if (scaled.failed_share < partly) {
        ScaledSample between = failures_;
        between.failed_share = partly;
        lines.push_back(line(between));
    }
    return lines;
}

Estimate cure_fit(Context& context, const Request& request, const Sample& sample) {
    if (const Reason reason = cure_refusal(context, request, sample); reason != Reason::none)
        return failure(Status::invalid_data, reason);
    const auto rough = from_outline(context, request, sample);
    const JointLikelihood likelihood(context, *request.family, sample, request.known,
                                     request.cured_share);
    const Chart& chart = likelihood.chart();
    double depletion = nan;
    const Objective objective = likelihood.profiled(depletion);

    constexpr double faithful = 1; // in log-likelihood, as for any outline
    Optimum optimum;
    if (count_free(request.known) == 0) optimum = {Outcome::interior, chart.point(request.known)};
    else if (rough)
        optimum = descend(context, chart, objective, chart.locate(chart.point(rough->params)),
                          fit_tolerance);
    if (optimum.outcome != Outcome::interior ||
        (rough && count_free(request.known) > 0 &&
         !(std::abs(likelihood.loglik(optimum.value) - rough->loglik) < faithful)))
        optimum = search(context, chart, objective, chart.sketch());
    else if (rough && rough->limit != Limit::none)
        optimum.end = rough->limit == chart.limits.low ? End::low : End::high;

    Estimate estimate = estimate_from(chart, optimum);
    if (estimate.status == Status::not_converged && likelihood.free_share)
        if (const auto plain = with_none_cured(
                context, request, sample, likelihood.loglik(objective.at(optimum.point).value)))
            return *plain;
    const bool form_free = chart.free_power || chart.free_shape;
    if (is_free(request.known.loc) && estimate.status != Status::ok &&
        (form_free || !estimate.usable()))
        return failure(Status::no_solution, Reason::no_local_maximum);
    if (!estimate.usable()) return estimate;
    estimate.loglik = likelihood.loglik(objective.at(optimum.point).value);
    estimate.cured_share = likelihood.free_share ? -std::expm1(-depletion) : request.cured_share;
    if (likelihood.free_share && depletion <= least_depletion && estimate.status == Status::ok) {
        estimate.status = Status::boundary;
        if (depletion == 0) estimate.reason = Reason::none_cured;
        estimate.limit = Limit::none;
    }
    return estimate;
}

} // namespace expofit
