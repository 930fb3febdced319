#include "expofit/inference/critical_values.hpp"

#include <numeric>
#include <random>

namespace expofit {
namespace {

constexpr int replicates = 999;     // a 5% risk is then right to 0.7 points
constexpr double least_risk = 0.02; // 20 replicates; the tail beyond is taken to go on as it came
constexpr double least_risk_z = 2.053748910631823;
constexpr std::size_t most_kept = 1U << 14U; // values; beyond that each is simulated anew

// Steps of the grid, in log form and in the loglog. A critical value changes by less than its own
// Monte Carlo error across one.
constexpr double form_step = 0.2, loglog_step = 0.1;
// Beyond these a law is as good as at its limit, or its lifetimes underflow.
constexpr Range log_powers{-4, 12};
constexpr double least_log_form = -2.4;
// Where any power of x will do, log x is given about this spread: then no replicate's scale
// underflows.
constexpr double standard_sharpness = 100;

double rounded(double value, double step) { return step * std::round(value / step); }

// A member of the family under which r has the same distribution, or very nearly.
Params standard_law(const Family& family, const Params& truth) {
    const bool located = family.known_location != &family;
    Params law{1, 1, 1, 0};
    if (family.power_slot > 0) {
        const double log_power = log_powers.clamp(std::log(truth.power));
        law.power =
            std::exp(rounded(located ? std::max(log_power, least_log_form) : log_power, form_step));
    }
    if (family.shape_slot < 0) return law;
    if (!located && family.shape_slot == family.slots.slope) {
        law.shape = family.oriented(standard_sharpness / std::min(law.power, 1.));
    } else {
        const Range log_forms{least_log_form, family.narrowing * std::log(standard_sharpness)};
        law.shape = std::exp(
            family.shape_sign *
            rounded(log_forms.clamp(family.shape_sign * std::log(truth.shape)), form_step));
    }
    return law;
}

class Simulation {
  public:
    Simulation(Context& context, const Family& family, const Params& known,
               const std::vector<double>& removals, Target target, const Params& law, double level)
        : context_(context), family_(family), removals_(removals), target_(target), law_(law) {
        for (const auto parameter : parameters)
            if (!is_free(known.*parameter)) free_.known.*parameter = law.*parameter;
        held_ = free_;
        if (std::isnan(level)) held_.known.*parameter() = law.*parameter();
        else held_ = {free_.known, time_at(family, law, level), level};
    }

    // The signed roots in order. A replicate with none is left out, and the caller counts it.
    std::vector<double> roots() {
        std::mt19937_64 random; // NOLINT(bugprone-random-generator-seed): the same on every call
        std::vector<double> found;
        for (int i = 0; i < replicates; ++i) {
            const Context::Scope scope(context_);
            if (const double root = root_of(draw(random)); !std::isnan(root)) found.push_back(root);
        }
        std::ranges::sort(found);
        return found;
    }

  private:
    [[nodiscard]] double Params::* parameter() const {
        return parameters[static_cast<std::size_t>(target_)];
    }

    // Between failures, the cumulative hazard grows by an exponential over the units at risk.
    Sample draw(std::mt19937_64& random) const {
        const std::size_t failures = removals_.size();
        const auto x = context_.scratch(failures);
        double at_risk = std::accumulate(removals_.begin(), removals_.end(),
                                         static_cast<double>(failures)),
               hazard = 0;
        for (std::size_t i = 0; i < failures; at_risk -= 1 + removals_[i++]) {
            hazard -= std::log((static_cast<double>(random() >> 12U) + 0.5) * 0x1p-52) / at_risk;
            x[i] = std::log(-log1mexp(hazard));
        }
        const Point point{std::log(law_.power), law_.power, family_.shape_of(law_.shape)};
        context_.kernels.quantiles(family_, x.data(), failures, point, x.data());
        for (double& value : x) value = value / point.shape.slope + point.shape.centring;
        context_.kernels.exponentials(x.data(), failures, x.data());
        ColumnBuilder survivors(context_, failures);
        for (std::size_t i = 0; i < failures; ++i)
            if (removals_[i] > 0) survivors.add(x[i], removals_[i]);
        Sample sample;
        sample.exact = {x};
        sample.right = survivors.column();
        sample.tally(context_.kernels);
        return sample;
    }

    // Positive if the estimate is above the truth on the quantity's working scale.
    [[nodiscard]] double root_of(const Sample& sample) const {
        const Criterion criterion(context_, family_, sample, true);
        const Supremum held = criterion.locally(held_, law_);
        const Supremum best =
            criterion.locally(free_, representable(held.params) ? held.params : law_);
        const double root = std::sqrt(2 * std::max(best.loglik - held.loglik, 0.));
        double excess = 0;
        if (held_.pinned()) excess = loglog_at(family_, best.params, held_.time) - held_.level;
        else excess = best.params.*parameter() - law_.*parameter();
        // A higher loglog at a time is a later quantile, and the gap grows as the location falls.
        if (target_ == Target::loc) excess = -excess;
        return std::isnan(excess) || !representable(best.params) ? nan
                                                                 : std::copysign(root, excess);
    }

    Context& context_;
    const Family& family_;
    const std::vector<double>& removals_;
    Target target_;
    Params law_;
    Hypothesis free_, held_;
};

// A replicate without a root counts as extreme on both sides.
Range critical_sizes(const std::vector<double>& roots, double z) {
    const double risk = std::max(normal_risk(z), least_risk);
    const auto missing = static_cast<std::ptrdiff_t>(replicates - roots.size());
    const auto rank = std::lround(risk * (replicates + 1)) - missing;
    if (rank < 1) return {inf, inf};
    const auto extended = [&](double size) {
        return std::max(size, 0.) +
               std::max(z - least_risk_z, 0.) * std::max(size / least_risk_z, 1.);
    };
    return {extended(-roots.begin()[rank - 1]), extended(roots.end()[-rank])};
}

} // namespace

std::vector<double> removals_of(const Sample& sample) {
    struct Event {
        double time;
        bool survived;
        double units;
        auto operator<=>(const Event&) const = default;
    };
    std::vector<Event> events;
    for (const Column* column : {&sample.exact, &sample.left, &sample.upper, &sample.right})
        for (std::size_t i = 0; i < column->size(); ++i)
            events.push_back({column->values[i], column == &sample.right, column->weight(i)});
    std::sort(events.begin(), events.end());
    const double kept = std::min(most_simulated_failures / sample.failures, 1.);
    std::vector<double> removals(std::lround(kept * sample.failures));
    double failed = 0;
    for (const Event& event : events) {
        if (!event.survived) failed += event.units;
        else if (const std::ptrdiff_t rank = std::lround(kept * failed); rank > 0)
            removals[std::min(rank, std::ssize(removals)) - 1] += kept * event.units;
    }
    return removals;
}

double CriticalValues::at(Context& context, const std::vector<double>& removals, Target target,
                          const Hypothesis& hypothesis, const Params& truth, bool above) {
    const Params law = standard_law(family_, truth);
    const double level = rounded(hypothesis.level, loglog_step);
    std::vector<double> question = removals;
    question.insert(question.end(), {law.power, law.shape,
                                     hypothesis.pinned() ? level : static_cast<double>(target)});
    const auto side = [above](Range sizes) { return above ? sizes.high : sizes.low; };
    {
        const std::scoped_lock lock(mutex_);
        if (const auto found = known_values_.find(question); found != known_values_.end())
            return side(found->second);
    }
    const Range sizes = critical_sizes(
        Simulation(context, family_, known_, removals, target, law, level).roots(), z_);
    const std::scoped_lock lock(mutex_);
    if (known_values_.size() < most_kept) known_values_.emplace(std::move(question), sizes);
    return side(sizes);
}

} // namespace expofit
