#include "expofit/inference/stride.hpp"

namespace expofit {
namespace {

constexpr int most_strides = 40;       // it takes 4 to 6, and more only far from a parabola
constexpr double longest_stride = 1.5; // and half the way so far; coordinates are logarithms
// In standard errors: a last stride of this length leaves an error near 1e-7.
constexpr double last_stride = 2e-6, last_plain_stride = 1e-4;
// From the best fit under its hypothesis: beyond the first a position says little of the
// correction, and beyond the second its stride is taken back by half.
constexpr double near_ridge = 0.5, astray = 1.2;
// Nearer the estimate, the root's slope and its correction are mostly rounding.
constexpr double least_plain_root = 1e-4, least_corrected_root = 0.02;
// A stride leaves less error than this share of its length, once the correction's slope is known.
constexpr double doubted_share = 0.5;

// What is added to the plain root before it is compared with 0: any correction, less the critical
// value. It is taken to be linear in the root, through its last two values.
class Offset {
  public:
    explicit Offset(double first) : value_(first) {}

    void update(double root, double value, double unsettled) {
        constexpr Range slopes{-0.7, 3};
        if (std::abs(root - root_) > unsettled + unsettled_) {
            slope_ = slopes.clamp((value - value_) / (root - root_));
            sloped = true;
        }
        root_ = root;
        unsettled_ = unsettled;
        value_ = value;
    }

    // By how much the root must rise.
    [[nodiscard]] double miss(double root) const {
        const double here = value_ + (sloped ? slope_ * (root - root_) : 0);
        return -(root + here) / (1 + slope_);
    }

    bool sloped = false;

  private:
    double root_ = nan, value_, slope_ = 0, unsettled_ = 0;
};

} // namespace

Trial StridingRoot::walk(const Equation& critical, double guess, std::optional<Range> limits,
                         bool roughly) {
    const Footing peak = gave_up_ ? Footing{} : stand(nullptr);
    const Range allowed = limits ? *limits : range(peak.value);
    Position at{}, step{};
    const auto advance = [&](const Position& settling, const Position& ridge, double change) {
        double longest = 0;
        for (std::size_t i = 0; i < step.size(); ++i)
            longest =
                std::max(longest, std::abs(step[i] = settling[i] + change * ridge[i]) /
                                      (longest_stride + std::abs(at[i] - peak.settling[i]) / 2));
        for (std::size_t i = 0; i < step.size(); ++i) at[i] += step[i] *= std::min(1 / longest, 1.);
    };
    at = peak.settling;
    advance({}, peak.ridge, allowed.clamp(peak.value - guess / std::sqrt(peak.slope)) - peak.value);

    // No correction is as large as this, so a root that overshoots by more is taken back too.
    constexpr double overshoot = 2;
    const double highest =
        !limits && allowed.clamp(peak.value) == peak.value ? std::abs(guess) + overshoot : inf;
    Offset offset(-guess);
    double added = 0;
    for (int stride = 0; stride < most_strides && peak.slope > 0; ++stride) {
        const Footing footing = stand(&at);
        if (!std::isfinite(footing.drop + footing.slope) || footing.unsettled > astray ||
            2 * footing.drop > highest * highest) {
            for (std::size_t i = 0; i < step.size(); ++i) at[i] -= step[i] /= 2;
            continue;
        }
        const double root = std::copysign(std::sqrt(2 * footing.drop), peak.value - footing.value),
                     error = -root / footing.slope; // the value's fall for each unit of the root
        // Far from the best fit, the parabola says nothing of the profile.
        if (!(error > 0 && std::abs(root) > least_plain_root)) {
            if (footing.unsettled < last_stride) break;
            advance(footing.settling, footing.ridge, 0);
            continue;
        }
        const bool near = footing.unsettled < near_ridge * std::min(std::abs(root), 1.);
        if (near) {
            added = corrected_ ? correction(root) : 0;
            if (!std::isfinite(added) || (corrected_ && std::abs(root) < least_corrected_root))
                break;
            offset.update(root, added - critical(to_line(footing.value)), footing.unsettled);
        }
        const double wanted = footing.value - offset.miss(root) * error,
                     value = allowed.clamp(wanted), change = value - footing.value;
        const double length = std::max(std::abs(change) / error, footing.unsettled),
                     doubt = (offset.sloped ? doubted_share : 1) * length * error;
        if (near && (length < (corrected_ || offset.sloped ? last_stride : last_plain_stride) ||
                     (roughly && length < near_ridge && alike(wanted - doubt, wanted + doubt)))) {
            const double reached = to_line(value);
            return {.value =
                        limits || wanted == value ? reached : std::copysign(inf, wanted - value),
                    .root = root - change / error + added,
                    .correction = added,
                    .reached = reached};
        }
        advance(footing.settling, footing.ridge, footing.unsettled < near_ridge ? change : 0);
    }
    gave_up_ = true;
    return {nan, nan};
}

Trial StridingRoot::at(double value) {
    const double own = from_line(value);
    return walk([](double) { return 0.; }, 0, Range{own, own}, false);
}

Trial StridingRoot::crossing(const Equation& critical, double guess, double /*tolerance*/) {
    return walk(critical, guess, std::nullopt, false);
}

double StridingRoot::bound(double critical) {
    return walk([critical](double) { return critical; }, critical, std::nullopt, true).value;
}

} // namespace expofit
