#include "expofit/charts/sketch.hpp"

namespace expofit {

Sketch sketch_of(const ScaledSample& scaled, const Spread& spread) {
    // For the Weibull and its neighbours: the share of the failures below their mean y, and the
    // slope of log F there times their standard deviation.
    constexpr double share_below_mean = 0.45, standard_slope = 0.95;
    // Early failures follow a power law, under which the slope of the loglog falls with log F.
    const double minus_log_cdf = -std::log(share_below_mean * scaled.failed_share);
    const double deviation =
        spread.deviation > least_deviation || spread.top > spread.mean ? spread.deviation : 1;
    return {spread.mean, std::log(minus_log_cdf), standard_slope / (deviation * minus_log_cdf),
            spread.top};
}

Sketch sketch_at_gap(const ScaledSample& scaled, double gap) {
    if (std::isnan(gap))
        gap = std::sqrt(scaled.second) *
              std::sqrt(std::max(scaled.reference > 0 ? scaled.reference : scaled.spread.mean,
                                 scaled.second));
    Sketch sketch =
        sketch_of(scaled, spread_of(scaled.rows, [&](double t) {
                      return t + gap > 0 ? std::log((t + gap) / (scaled.reference + gap)) : -inf;
                  }));
    sketch.gap = gap;
    return sketch;
}

} // namespace expofit
