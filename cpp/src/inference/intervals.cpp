#include "expofit/inference/intervals.hpp"

#include "expofit/estimators/likelihood.hpp"
#include "expofit/inference/modified_root.hpp"

namespace expofit {
namespace {

// In standard errors: for an end, and for the hypothesis under which its critical value is
// simulated.
constexpr double end_tolerance = 1e-8, rough_tolerance = 1e-3;
constexpr double largest_drop = 1e4; // so that an impossible value still gives the secant a number

// A parameter's critical value can rise as fast as the root does on leaving a limit of the family.
// So it is simulated again where the root is this much larger, and the higher value is taken.
constexpr double further_out = 0.5;

class Profile {
  public:
    Profile(Context& context, const Criterion& criterion, const Supremum& best,
            const Quantity& quantity, const Sample& sample, const IntervalRequest& wanted,
            const ModifiedRoot* modified)
        : context_(context), criterion_(criterion), best_(best), quantity_(quantity),
          wanted_(wanted), modified_(modified),
          step_(wanted.z * quantity.spread / std::sqrt(sample.failures)) {}

    // On the working scale. With `removals`, the critical value is simulated.
    double end(bool high, const std::vector<double>* removals) {
        const double edge =
            ((high ? quantity_.range.high : quantity_.range.low) - quantity_.centre) / step_;
        near_ = best_.params;
        critical_ = wanted_.z;
        frontier_ = {};
        auto steps = walk(0, -critical_, edge, removals ? rough_tolerance : end_tolerance);
        if (modified_ && steps && carry_correction_out())
            steps = walk(0, -critical_, edge, end_tolerance);
        if (steps && removals) {
            const auto simulated_at = [&](double where) {
                miss(where);
                return wanted_.calibration->at(context_, *removals, quantity_.target,
                                               quantity_.hypothesis(at(where)), near_, !high);
            };
            double critical = simulated_at(*steps);
            if (!quantity_.hypothesis(0).pinned()) {
                critical_ = std::max(critical, wanted_.z) + further_out;
                if (const auto outer = walk(0, -critical_, edge, rough_tolerance))
                    critical = std::max(critical, simulated_at(*outer));
            }
            critical_ = critical;
            near_ = best_.params;
            steps = critical_ < inf ? walk(0, -critical_, edge, end_tolerance) : std::nullopt;
        }
        return steps ? at(*steps) : high ? inf : -inf;
    }

  private:
    [[nodiscard]] double at(double steps) const { return quantity_.centre + steps * step_; }

    std::optional<double> walk(double from, double value, double edge, double tolerance) {
        return root_towards([this](double steps) { return miss(steps); }, from, value, 1, edge,
                            tolerance);
    }

    // The root of twice the drop, which is nearly linear in the steps, less its critical value.
    double miss(double steps) {
        const Hypothesis hypothesis = quantity_.hypothesis(at(steps));
        const Supremum held = criterion_.over(hypothesis, near_);
        if (held.interior || wanted_.calibration)
            near_ = representable(held.params) ? held.params : near_;
        const double loglik =
            wanted_.calibration ? std::max(held.loglik, held.at_limit) : held.loglik;
        double root = std::sqrt(2 * std::clamp(best_.loglik - loglik, 0., largest_drop));
        if (held.out_of_reach && root > critical_) return nan;
        if (!modified_) return root - critical_;
        if (!held.interior) {
            if (std::abs(steps) < std::abs(frontier_.outside)) frontier_.outside = steps;
            return root + frontier_.carried - critical_;
        }
        const double modified = (*modified_)(root, hypothesis, held.params);
        if (std::abs(steps) > std::abs(frontier_.inside)) {
            frontier_.inside = steps;
            frontier_.correction = modified - root;
        }
        return modified - critical_;
    }

    // A fit under the hypothesis that has run to a limit of the family has no correction of its
    // own. It keeps that of the last one within, or else the end would stop short, at the jump.
    bool carry_correction_out() {
        constexpr int halvings = 5;
        if (std::isinf(frontier_.outside)) return false;
        for (int k = 0; k < halvings; ++k) miss((frontier_.inside + frontier_.outside) / 2);
        frontier_.carried = std::min(frontier_.correction, 0.);
        near_ = best_.params;
        return frontier_.carried < 0;
    }

    Context& context_;
    const Criterion& criterion_;
    const Supremum& best_;
    const Quantity& quantity_;
    const IntervalRequest& wanted_;
    const ModifiedRoot* modified_;
    double step_, critical_ = nan;
    Params near_; // the last fit under a hypothesis
    struct {
        double inside = 0, outside = inf; // the steps between which such fits reach a limit
        double correction = 0, carried = 0;
    } frontier_;
};

// Whether r* can be trusted. With three unknowns the limits of the family are seldom far away.
bool expansion_holds(const Params& known, const Sample& sample, const Supremum& best) {
    if (is_free(known.loc) || !best.interior) return false;
    return count_free(known) < 3 || sample.failures > most_simulated_failures;
}

} // namespace

Range likelihood_interval(Context& context, const Request& request, const Input& input,
                          const Sample& sample, const Params& fitted, const IntervalRequest& wanted,
                          double at) {
    const Family& family = *request.family;
    const bool calibrated = wanted.calibration != nullptr;
    const bool all_free = count_free(request.known) == family.slots.count();
    if (!calibrated && all_free && family.tuned_profile)
        if (const auto ends = family.tuned_profile(context, family, sample, fitted, wanted, at))
            return *ends;
    const Criterion criterion(context, family, sample, calibrated);
    const Supremum best =
        calibrated
            ? criterion.over({request.known}, fitted)
            : Supremum{.loglik = log_likelihood(context, family, sample, fitted), .params = fitted};
    const bool bounded = std::isfinite(best.loglik) && representable(best.params);
    const Quantity quantity(family, request.known, sample, bounded ? best.params : fitted,
                            wanted.target, at);

    const bool expands = calibrated && bounded && expansion_holds(request.known, sample, best);
    const bool stopped = expands && stops_at_failures(context, sample);
    const std::vector<double> removals =
        calibrated && bounded && !expands ? removals_of(sample) : std::vector<double>{};
    std::optional<ModifiedRoot> modified;
    const auto bound = [&](bool upper) {
        const bool high = upper != quantity.reversed();
        if (!bounded) return quantity.value(high ? inf : -inf);
        if (stopped && all_free && family.exact_bound && !input.weights)
            if (const auto exact = family.exact_bound(context, sample, best.params, wanted.target,
                                                      at, normal_risk(wanted.z), upper))
                return *exact;
        if (expands && !modified)
            modified.emplace(context, family, request.known, sample,
                             stopped ? std::vector<Unit>{} : read_units(input, request),
                             best.params);
        Profile profile(context, criterion, best, quantity, sample, wanted,
                        modified ? &*modified : nullptr);
        return quantity.value(profile.end(high, removals.empty() ? nullptr : &removals));
    };
    return {wanted.lower ? bound(false) : nan, wanted.upper ? bound(true) : nan};
}

} // namespace expofit
