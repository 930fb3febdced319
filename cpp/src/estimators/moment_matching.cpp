#include "expofit/estimators/moment_matching.hpp"

#include "expofit/data/ranks.hpp"
#include "expofit/distribution/moments.hpp"
#include "expofit/solve/roots.hpp"

namespace expofit {
namespace {

constexpr double least_spread = 1e-290;       // a smaller one has lost digits to underflow
constexpr double log_deviation_over_l2 = 0.6; // for a normal law, and nearly for the others

// A sample's mean, standard deviation and skewness, or their L-moment counterparts.
struct SampleMoments {
    double mean, spread, skewness;
};

// The variance has the divisor n - 1 when it is the last moment matched. With three unknowns the
// first three raw moments are matched, which makes it n.
SampleMoments sample_moments(Context& context, const Sample& sample, bool linear, int unknowns) {
    const Column x = linear && unknowns > 1 ? sorted(context, sample.exact) : sample.exact;
    const double n = sample.units, low = sample.summary.min;
    const double range = std::max(sample.summary.max - low, std::numeric_limits<double>::min()),
                 scaling = 1 / range;
    double centre = 0;
    for (std::size_t i = 0; i < x.size(); ++i)
        centre += x.weight(i) * ((x.values[i] - low) * scaling);
    centre /= n;
    double second = 0, third = 0, below = 0;
    for (std::size_t i = 0; i < x.size(); ++i) {
        const double weight = x.weight(i), d = (x.values[i] - low) * scaling - centre;
        if (linear) {
            // The discrete Legendre polynomials, averaged over the row's run of ranks.
            const double rank = below + (weight - n) / 2;
            second += weight * d * rank;
            third += weight * d * (6 * rank * rank + (weight * weight - n * n) / 2);
            below += weight;
        } else {
            second += weight * d * d;
            third += weight * d * d * d;
        }
    }
    const double mean = low + range * centre;
    if (linear) return {mean, range * 2 * second / (n * (n - 1)), third / (2 * second * (n - 2))};
    return {mean, range * std::sqrt(second / (unknowns == 3 ? n : n - 1)),
            third / second / std::sqrt(second / n)};
}

class MomentMatching {
  public:
    MomentMatching(Context& context, const Request& request, const Sample& sample)
        : context_(context), sample_(sample), family_(*request.family), known_(request.known),
          located_(is_free(known_.loc)), linear_(request.method == Method::lme),
          order_(count_free(known_)), target_(sample_moments(context, sample, linear_, order_)),
          log_dispersion_(std::log(target_.spread / target_.mean)), params_(known_) {}

    Estimate solve() {
        if (order_ > 1 && !(target_.spread > least_spread))
            return failure(Status::no_solution, Reason::overflow);
        const bool two_forms = is_free(known_.power) && is_free(known_.shape);
        const bool any_form = is_free(known_.power) || is_free(known_.shape);
        if (any_form && !(two_forms ? solve_both_forms() : solve_one_form()))
            return failure(Status::no_solution,
                           mirror_has_root() ? Reason::negative_skew : Reason::no_root);
        const Moments moments = population(located_ ? 2 : 1);
        if (located_) {
            if (is_free(known_.scale))
                params_.scale = target_.spread / moments.dispersion * std::exp(-moments.log_mean);
            params_.loc = target_.mean - params_.scale * std::exp(moments.log_mean);
        } else {
            if (is_free(known_.scale))
                params_.scale = std::exp(std::log(target_.mean) - moments.log_mean);
            params_.loc = 0;
        }
        Estimate estimate = success(params_);
        if (several_) estimate.add(Note::several_roots);
        if (located_ && params_.loc >= sample_.summary.min) estimate.add(Note::location_above_data);
        return estimate;
    }

  private:
    // Whether the negated sample could be matched in place of one that leans to the left.
    bool mirror_has_root() {
        if (!located_ || order_ != 3 || !(target_.skewness < 0)) return false;
        target_.skewness = -target_.skewness;
        return solve_one_form();
    }

    Moments population(int order) {
        const Standard law(family_, params_.power, params_.shape);
        return linear_ ? l_moments(context_, law, order) : ordinary_moments(context_, law, order);
    }

    double mean_miss() {
        return population(1).log_mean - (std::log(target_.mean) - std::log(known_.scale));
    }
    double dispersion_miss() { return std::log(population(2).dispersion) - log_dispersion_; }
    double skewness_miss() {
        return std::asinh(population(3).skewness) - std::asinh(target_.skewness);
    }
    double spread_miss() {
        const Moments moments = population(2);
        return moments.log_mean + std::log(moments.dispersion) -
               (std::log(target_.spread) - std::log(known_.scale));
    }

    // Of log sharpness. Beyond it a moment does not exist, or it or the scale leaves the doubles.
    [[nodiscard]] Range shape_range() const {
        // Past a power of e^30, moments stay in range at a shape smaller in proportion to log
        // power.
        constexpr double large_log_power = 30;
        return {family_.least_sharpness(linear_ ? 1 : order_) -
                    std::log(std::max(1., std::log(params_.power) / large_log_power)),
                skewed() ? family_.recession.most_skewable : family_.most_sharpness};
    }

    // Whether the form has only the skewness to go by.
    [[nodiscard]] bool skewed() const { return located_ && is_free(known_.scale); }

    void set_sharpness(double log_sharpness) {
        params_.shape = std::exp(family_.shape_sign * log_sharpness);
    }

    // log(1 / dispersion), in the units of the coefficient of variation.
    [[nodiscard]] double sharpness() const {
        return -log_dispersion_ - (linear_ ? log_deviation_over_l2 : 0);
    }

    bool solve_one_form() {
        const bool power = is_free(known_.power);
        const auto set_form = [&](double log_form) {
            if (power) params_.power = std::exp(log_form);
            else set_sharpness(log_form);
        };
        const Range range = power ? Range{log_negligible, located_ ? family_.recession.most_skewable
                                                                   : max_log_power}
                                  : shape_range();
        const bool free_scale = is_free(known_.scale);
        const auto miss = [&](double log_form) {
            set_form(log_form);
            if (located_) return free_scale ? skewness_miss() : spread_miss();
            return free_scale ? dispersion_miss() : mean_miss();
        };
        const bool monotone = power || free_scale || located_ || family_.monotone_mean;
        // A small power narrows the law as a gamma's shape does.
        const double start =
            !free_scale || located_ ? 0 : sharpness() * (power ? 2 : family_.narrowing);
        const auto root =
            monotone ? monotone_root(std::ref(miss), start, range) : best_root(miss, range);
        if (root) set_form(*root);
        return root.has_value();
    }

    // For each power the dispersion fixes the shape, and the remaining equation picks the power.
    bool solve_both_forms() {
        // Each inner search starts a little below the last root, moved as the shape that keeps the
        // dispersion moves: as power^-0.7 for small powers and 1 / log power for large.
        constexpr double small_power_drift = -0.7, just_below = 0.1;
        constexpr Range log_powers{-20, 600}; // within rounding of one limit law, and near overflow
        double offset = sharpness();
        const auto miss = [&](double log_power) {
            params_.power = std::exp(log_power);
            const double drift =
                log_power < 0 ? small_power_drift * log_power : -std::log1p(log_power);
            const auto shape_miss = [&](double log_shape) {
                set_sharpness(log_shape);
                return dispersion_miss();
            };
            const auto root = monotone_root(std::ref(shape_miss), offset + drift, shape_range());
            if (!root) return nan;
            offset = *root - drift - just_below;
            set_sharpness(*root);
            return is_free(known_.scale) ? skewness_miss() : mean_miss();
        };
        const auto root = is_free(known_.scale) ? monotone_root(std::ref(miss), 0, log_powers)
                                                : best_root(miss, log_powers);
        return root && !std::isnan(miss(*root));
    }

    // Of several roots, the one that comes closest to the sample's next moment.
    std::optional<double> best_root(const Equation& miss, Range range) {
        constexpr double finest = 0.4, coarsening = 0.3; // the moments change slowly far from 1
        std::vector<double> grid{range.low};
        while (grid.back() < range.high)
            grid.push_back(
                std::min(grid.back() + finest + coarsening * std::abs(grid.back()), range.high));
        const std::vector<double> roots = roots_on_grid(miss, grid);
        several_ = roots.size() > 1;
        if (!several_) return roots.empty() ? std::nullopt : std::optional(roots[0]);
        const SampleMoments next = sample_moments(context_, sample_, linear_, 3);
        return *std::ranges::min_element(roots, {}, [&](double root) {
            miss(root);
            const Moments moments = population(order_ + 1);
            return std::abs(order_ == 1 ? moments.dispersion - next.spread / next.mean
                                        : moments.skewness - next.skewness);
        });
    }

    Context& context_;
    const Sample& sample_;
    const Family& family_;
    Params known_;
    bool located_, linear_;
    int order_;
    SampleMoments target_;
    double log_dispersion_;
    Params params_;
    bool several_ = false;
};

} // namespace

Estimate match_moments(Context& context, const Request& request, const Sample& sample) {
    return MomentMatching(context, request, sample).solve();
}

} // namespace expofit
