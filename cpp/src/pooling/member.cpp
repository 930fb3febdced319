#include "expofit/pooling/member.hpp"

#include "expofit/math/gauss_rule.hpp"
#include "expofit/math/normal.hpp"
#include "expofit/solve/roots.hpp"

namespace expofit {
namespace {

template <std::size_t Size> class OwnedRule {
  public:
    // Gauss and Hermite's.
    explicit OwnedRule(double reach) : reach_(reach) {
        std::vector<double> couplings;
        for (std::size_t k = 1; k < Size; ++k)
            couplings.push_back(std::sqrt(static_cast<double>(k)));
        const GaussRule rule = gauss_rule(std::vector<double>(Size), couplings);
        for (std::size_t i = 0; i < Size; ++i) {
            const double node = rule.nodes[i];
            const auto rank = std::ranges::count_if(rule.nodes, [&](double x) { return x < node; });
            scores_[rank] = node;
            weights_[rank] = rule.weights[i] * std::exp(node * node / 2);
        }
    }
    // The trapezoid's.
    OwnedRule(double reach, double step) : reach_(reach) {
        for (std::size_t i = 0; i < Size; ++i)
            scores_[i] = step * (static_cast<double>(i) - (Size - 1) / 2.);
        weights_.fill(step * std::exp(-log_root_two_pi));
    }

    [[nodiscard]] Rule rule() const { return {scores_.data(), weights_.data(), Size, reach_}; }

  private:
    std::array<double, Size> scores_{}, weights_{};
    double reach_;
};

// The three heights about the highest, as a normal law: where a grid is to lie that missed the
// peak.
std::pair<double, double> normal_through(const CoarseIntegral& grid, const double* heights,
                                         double reach) {
    constexpr double blind_shrinkage = 0.3, least_shrinkage = 1e-2, most_growth = 4;
    const std::ptrdiff_t best = std::max_element(heights, heights + padding) - heights,
                         k = std::clamp<std::ptrdiff_t>(best, 1, padding - 2);
    const auto z = [&](std::ptrdiff_t i) { return grid.slices[i].z1; };
    const double before = (heights[k] - heights[k - 1]) / (z(k) - z(k - 1)),
                 after = (heights[k + 1] - heights[k]) / (z(k + 1) - z(k));
    const double curvature = std::max(2 * (before - after) / (z(k + 1) - z(k - 1)), 1.);
    const double peak = (z(k - 1) + z(k)) / 2 + before / curvature;
    const double deviation = 1 / std::sqrt(curvature);
    if (!(deviation > least_shrinkage * grid.deviation) && best == k)
        return {z(best), blind_shrinkage * grid.deviation};
    const double centre =
        std::isfinite(peak) ? std::clamp(peak, z(best) - reach, z(best) + reach) : z(best);
    return {centre, std::fmin(std::fmax(deviation, least_shrinkage * grid.deviation),
                              most_growth * grid.deviation)};
}

} // namespace

Factors::Factors(const Component& component)
    : a(std::sqrt(component.form_variance)), b(a > 0 ? component.covariance / a : 0),
      c(std::sqrt(std::max(component.life_variance - b * b, 0.))) {}

Column condensed(Context& context, const Column& ages) {
    // Gauss's rule in the root of the age: eight points are exact for a Weibull's hazard with a
    // shape up to 7.5, in steps of a half. More rows, which know more, get more.
    constexpr std::size_t few = 200, many = 2000;
    const std::size_t n = ages.size(), points = padding * (1 + (n > few) + (n > many));
    if (n <= points) return ages;
    const auto [youngest, oldest] = std::ranges::minmax(ages.values);
    const double low = std::sqrt(youngest), width = std::sqrt(oldest) - low;
    ColumnBuilder out(context, points);
    if (!(width > 0)) {
        out.add(oldest, ages.total());
        return out.column();
    }
    const auto values = context.scratch(n), weights = context.scratch(n);
    for (std::size_t i = 0; i < n; ++i) {
        values[i] = (std::sqrt(ages.values[i]) - low) / width;
        weights[i] = ages.weight(i);
    }
    const auto [nodes, shares] = gauss_rule_of(values, weights, points);
    const double total = ages.total();
    for (std::size_t i = 0; i < nodes.size(); ++i)
        if (const double root = low + width * std::clamp(nodes[i], 0., 1.); shares[i] > 0)
            out.add(root * root, shares[i] * total);
    return out.column();
}

Member::Member(Context& in, const Request& request, const LawAxes& along, Input input)
    : context(in), axes(along), others(input),
      zeros(request.zero_share != 0 ? Zeros(in, others) : Zeros()),
      reading(read_sample(in, others, request)) {
    if (!exposed()) {
        separable_ = true;
        return;
    }
    const Family& family = axes.family;
    Sample sample = reading.sample;
    scaled = scale_sample(context, sample, Axis::log);
    rows_ = scaled.rows;
    separable_ = family.slots.form < 0 && family.baseline.tail_rate(Shape{}) == 1 &&
                 rows_.left.size + rows_.lower.size == 0;
    // Truncation's terms would cancel all but the error.
    if (separable_ || sample.truncated() || sample.right.size() <= padding) return;
    const Column few = condensed(context, sample.right);
    const auto values = context.scratch(few.size()), weights = context.scratch(few.size());
    for (std::size_t i = 0; i < few.size(); ++i) {
        values[i] = scaled.value_of(few.values[i]);
        weights[i] = few.weight(i);
    }
    pad(values);
    pad(weights, 0);
    rows_.right = {values.data(), weights.data(), padded(few.size())};
}

Point Member::point_at(double life, const Form& form) const {
    Point point = form.point;
    point.position = form.u + point.shape.slope * (scaled.log_unit - life);
    return point;
}

double Member::log_likelihood(double life, const Form& form) const {
    return context.kernels.log_likelihood(axes.family, scaled.rows, point_at(life, form)).value +
           scaled.constant;
}

// About `out.centre`. `heights` receives the log density of z1 at each slice.
template <class Out>
void Member::integrate_slices(const Component& component, const Rule& across, const Rule& along,
                              Out& out, double* heights) const {
    const auto [a, b, c] = Factors(component);
    Slices batch;
    batch.separable = separable_;
    batch.top = scaled.spread.top;
    batch.stride = across.size;
    for (std::size_t first = 0; first < across.size; first += padding) {
        for (std::size_t j = 0; j < padding; ++j) {
            Slice& slice = out.slices[first + j];
            slice.z1 = out.centre + out.deviation * across.scores[first + j];
            slice.life = component.life + b * slice.z1;
            slice.form = axes.form_at(component.form + a * slice.z1, component.log_power);
            batch.points[j] = point_at(slice.life, slice.form);
            batch.spread[j] = c * slice.form.point.shape.slope;
        }
        batch.z = out.z2.data() + first;
        batch.shares = out.shares.data() + first;
        context.charge(padding * (separable_ ? scaled.size : along.size * (scaled.size + padding)));
        context.kernels.integrate_slices(axes.family, rows_, along, batch);
        for (std::size_t j = 0; j < padding; ++j) {
            Slice& slice = out.slices[first + j];
            heights[first + j] = std::fmax(batch.log_mass[j], -1e300) - slice.z1 * slice.z1 / 2;
            for (int k = 0; k < 4; ++k) slice.moments[k] = batch.moments[k][j];
        }
    }
    const double top = *std::max_element(heights, heights + across.size);
    double shares[fine_nodes], total = 0;
    for (std::size_t j = 0; j < across.size; ++j) shares[j] = heights[j] - top;
    context.kernels.exponentials(shares, across.size, shares);
    for (std::size_t j = 0; j < across.size; ++j) total += shares[j] *= across.weights[j];
    for (std::size_t j = 0; j < across.size; ++j) out.slices[j].share = shares[j] / total;
    out.log_value = top + std::log(total * out.deviation) + scaled.constant;
}

// The first starts as if the failures agreed with its form, and the second as if they said what
// they did there: a little less, since its lives vary more.
void Member::integrate(const Component* pair, CoarseIntegral* out) const {
    constexpr double kept = 0.8, per_failure = 0.5; // of the information on a form
    out[0].centre = out[1].centre = 0;
    out[0].deviation = 1 / std::sqrt(1 + per_failure * reading.failures * pair[0].form_variance);
    out[1].deviation = 1;
    settle(pair[0], out[0]);
    if (pair[1].weight == 0) {
        out[1].log_value = -inf;
        return;
    }
    if (pair[0].form_variance > 0) {
        const double ratio = pair[1].form_variance / pair[0].form_variance,
                     precision = 1 / (out[0].deviation * out[0].deviation);
        const double variance = 1 / (1 + kept * ratio * std::max(precision - 1, 0.));
        constexpr double farthest = 2;
        out[1].centre = std::clamp(kept * std::sqrt(ratio) * out[0].centre * precision * variance,
                                   -farthest, farthest);
        out[1].deviation = std::sqrt(variance);
    }
    settle(pair[1], out[1]);
}

// The slices move until they fit the form's posterior.
void Member::settle(const Component& component, CoarseIntegral& out) const {
    constexpr double reach = 3.5, near = 0.9, resolved = 0.5, within = 2; // in their deviations
    constexpr Range fitting{0.7, 1.2};
    constexpr int most_moves = 24;
    static const OwnedRule<padding> across(reach);
    static const OwnedRule<coarse_nodes> along(reach);
    for (int moves = 0;; ++moves) {
        double heights[padding], mean = 0, variance = 0;
        integrate_slices(component, across.rule(), along.rule(), out, heights);
        for (const Slice& slice : out.slices) mean += slice.share * slice.z1;
        for (const Slice& slice : out.slices)
            variance += slice.share * (slice.z1 - mean) * (slice.z1 - mean);
        const double shift = std::abs(mean - out.centre) / out.deviation,
                     ratio = std::sqrt(variance) / out.deviation;
        const bool fits = shift < near && fitting.clamp(ratio) == ratio;
        if (moves == most_moves && !fits) return;
        // No move changes the form by more than 1.
        std::tie(out.centre, out.deviation) =
            shift < within && ratio > resolved
                ? std::pair(mean, std::sqrt(variance))
                : normal_through(out, heights, 1 / std::sqrt(component.form_variance));
        if (fits) return;
    }
}

void Member::refine(const Component& component, const CoarseIntegral& coarse,
                    FineIntegral& out) const {
    constexpr double reach = 4.5, step = 0.48; // out to 5.5 deviations
    static const OwnedRule<fine_nodes> even(reach, step);
    double heights[fine_nodes];
    out.centre = coarse.centre;
    out.deviation = coarse.deviation;
    integrate_slices(component, even.rule(), even.rule(), out, heights);
}

} // namespace expofit
