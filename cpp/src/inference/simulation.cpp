#include "expofit/inference/simulation.hpp"

namespace expofit {
namespace {

// Between a one-sided and a two-sided 95% bound.
constexpr double usual_z = 1.8;

// In the root. Where every value is rejected by this much more, as for a quantile that a cured
// share keeps out of reach, the anchor's samples would be nothing like the data, and could be vast.
constexpr double plainly_rejected = 2;

// One block of replicates makes a 5% risk right to 0.5 points. More are drawn while too few have an
// estimate.
constexpr std::size_t enough_replicates = 600, most_blocks = 4, pilot_replicates = 96;

constexpr std::size_t most_known = 512;

// A replicate's log-likelihood is needed to about this. The last step of a descent, which is taken
// on trust, leaves less.
constexpr double replicate_gain = 5e-3, replicate_tolerance = 1e-4;

SurfaceOf<any_size> rough_surface(const Model& model) {
    SurfaceOf<any_size> surface = model.surface();
    surface.enough = replicate_gain;
    return surface;
}

// Its value is NaN if the replicate has no estimate.
SolutionOf<any_size> maximum_of(const Model& model, const SurfaceOf<any_size>& surface,
                                const Place& start) {
    auto best = minimise(surface, start, replicate_tolerance);
    if (best.outcome != Outcome::interior || model.has_rival_peaks())
        for (const Place& other : model.starts())
            if (auto found = minimise(surface, other, replicate_tolerance);
                found.f.value < best.f.value)
                best = std::move(found);
    if (!(best.f.value < inf) || (surface.lost && surface.lost(best.at))) best.f.value = nan;
    return best;
}

double root_between(double held, double best) {
    return held < inf && !std::isnan(best) ? std::sqrt(2 * std::max(held - best, 0.)) : nan;
}

double signed_root_of(const Model& model, const Place& truth, Hypothesis hypothesis,
                      const Uniforms& uniforms) {
    if (hypothesis.target == Target::forecast) {
        if (model.survivors().empty()) return nan;
        hypothesis = drawn_forecast(model, hypothesis.horizon, truth, uniforms(Uniforms::forecast));
    }
    const auto surface = rough_surface(model);
    auto best = maximum_of(model, surface, truth);
    if (std::isnan(best.f.value)) return nan;
    const Constrained held = hold(model, surface, hypothesis, {truth}, replicate_tolerance);
    if (held.value < best.f.value - replicate_gain) best = maximum_of(model, surface, held.at);
    const double root = root_between(held.value, best.f.value);
    return std::isnan(root) || excess_of(model, hypothesis, best.at).value >= 0 ? root : -root;
}

// The fit where the root is critical. If the root levels off before that, or soon after, it is the
// fit a little short of the plateau: on it, rounding would choose the law and lose its replicates.
Trial anchor_of(Profile& profile, int side, double critical) {
    constexpr double short_of = 0.9;
    Trial beyond = profile.crossing(side * critical / short_of, anchor_tolerance);
    if (std::isinf(beyond.value)) critical = std::min(critical, short_of * side * beyond.root);
    Trial anchor = profile.crossing(side * critical, anchor_tolerance);
    return anchor.held.value < inf ? anchor : beyond;
}

} // namespace

CriticalValues Simulator::simulate(const Hypothesis& hypothesis, const Place& truth, bool pilot,
                                   const Statistic& statistic) const {
    constexpr std::size_t rows_like_a_replicate = 100; // for deciding on threads
    const auto sampler = minima_.model.sampler(hypothesis, truth, minima_.best().at);
    const std::size_t count = pilot ? pilot_replicates : Uniforms::block;
    std::vector<double> kept, found(count);
    for (std::size_t block = 0;
         block < (pilot ? 1 : most_blocks) && kept.size() < enough_replicates; ++block) {
        std::ranges::fill(found, nan);
        const auto replicate = [&](Context& context, std::size_t i) {
            const Uniforms uniforms((pilot ? most_blocks : block) * Uniforms::block + i);
            sampler->draw(context, uniforms,
                          [&](const Model& model, const Place& law, const Hypothesis& own) {
                              found[i] = statistic(model, law, own, uniforms);
                          });
        };
        if (execution_.workers > 1) {
            for_each_item(execution_, count, count * rows_like_a_replicate, replicate);
            context_.charge(count * rows_like_a_replicate);
        } else {
            for (std::size_t i = 0; i < count; ++i) replicate(context_, i);
        }
        std::ranges::copy_if(found, std::back_inserter(kept),
                             [](double value) { return std::isfinite(value); });
    }
    return CriticalValues(std::move(kept));
}

CriticalValues Simulator::along(Profile profile, int side) const {
    const auto under_bound = [&](double critical, bool pilot) {
        const Trial anchor = anchor_of(profile, side, critical);
        if (!(anchor.held.value < inf)) return CriticalValues(std::vector<double>{});
        if (std::abs(anchor.root) > std::abs(critical) + plainly_rejected) return CriticalValues(1);
        return simulate(
            profile.hypothesis(anchor.reached), anchor.held.at, pilot,
            [side](auto&&... replicate) { return side * signed_root_of(replicate...); });
    };
    const Hypothesis own = profile.hypothesis(0);
    std::vector<double> key{static_cast<double>(own.target), static_cast<double>(side),
                            own.target == Target::quantile   ? own.log_hazard
                            : own.target == Target::forecast ? own.horizon
                                                             : 0};
    key.insert(key.end(), own.condition.begin(), own.condition.end());
    if (known_ && known_->contains(key)) return known_->at(key);
    const CriticalValues rough = under_bound(usual_z, true),
                         found = under_bound(rough.settled() ? rough.at(usual_z) : usual_z, false);
    if (known_ && known_->size() < most_known) known_->emplace(std::move(key), found);
    return found;
}

CriticalValues Simulator::of_variables(const MaskOf<any_size>& held, const Place& truth) const {
    return simulate({Target::contrast}, truth, false,
                    [&](const Model& model, const Place& law, const Hypothesis&, const Uniforms&) {
                        const auto surface = rough_surface(model);
                        auto smaller = surface;
                        for (std::size_t i = 0; i < held.size(); ++i) smaller.active[i] &= !held[i];
                        const auto own = minimise(smaller, law, replicate_tolerance);
                        return own.f.value < inf
                                   ? root_between(own.f.value,
                                                  maximum_of(model, surface, own.at).f.value)
                                   : nan;
                    });
}

} // namespace expofit
