#include "expofit/model/remedy.hpp"

namespace expofit {
namespace {

// With more, a quantity's own failures serve as well as the expectation does, and cost less.
constexpr double many_failures = 100;
// With fewer, r* has been seen to fall by a per cent or two where it should rise.
constexpr double steady_from = 3;
// From the third failure of a test that stops there, r* puts a forecast too high 8% of the time.
constexpr double enough_for_stopped_forecasts = 5, all_but_sure = 0.95;
// Fits under a hypothesis have several times the estimate's log power, which must not overflow.
constexpr double highest_log_power = 60;

} // namespace

Remedy remedy_for(const Sample& sample, double unknowns, double behind, double stopped,
                  bool has_covariates) {
    if (!sample.right_censored()) {
        const bool few = sample.failures < enough_with_intervals * unknowns;
        return {.simulated = few, .forecasts_simulated = few};
    }
    return {.simulated = false,
            .by_failures = stopped,
            .by_expectation = behind <= many_failures,
            .may_waver = behind < steady_from && unknowns > 1 && (has_covariates || stopped < 1),
            .forecasts_simulated = behind < enough_for_stopped_forecasts &&
                                   stopped > all_but_sure && !sample.complete() &&
                                   std::ranges::max(sample.right.values) >= sample.first_failure()};
}

bool far_from_limits(const Chart& chart, const Point& best) {
    return chart.ridge.slot < 0 && chart.valley_slot < 0 && best.log_power <= highest_log_power;
}

} // namespace expofit
