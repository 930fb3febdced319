// Exact p-values for the Weibull when the test stops at failures, conditional on the configuration
// of the sample (Lawless 1978). They take one integral, over the shape.
#include "expofit/data/sample.hpp"
#include "expofit/estimators/tuned.hpp"
#include "expofit/families/lognormal.hpp"
#include "expofit/model/model.hpp"

#include <map>
#include <numeric>

namespace expofit {
namespace {

// With more failures r* is within 0.3% of a standard error of these bounds, and quicker.
constexpr double most_failures = 30;
// The integrals leave out what is below this log density, which is 2e-9 of a risk of 1e-6.
constexpr double depth = -34;
// Trapezoid steps in log shape, in widths of the narrowest feature: the error is then near 1e-8.
constexpr double step_per_width = 0.8;
constexpr double fastest_rate = 100; // a bound further out is only resolved as well as one here

// In s = log(shape / its estimate), with y = the estimate * log(x / the largest x). The density of
// s is proportional to k^(r - 1) e^(k sum y) / S^r, where k = e^s and S is the sum of e^(k y) over
// all units. Given s, S times the cumulative hazard at the largest x is a gamma variate of order r.
class Conditional {
  public:
    Conditional(Context& context, const Sample& sample, double shape)
        : context_(context), r_(static_cast<int>(sample.failures)),
          y_(context.scratch(sample.rows())), weights_(context.scratch(sample.rows())) {
        std::size_t row = 0;
        for (const Column* column : {&sample.exact, &sample.right}) {
            if (column->empty()) continue;
            const double sum = context.kernels
                                   .log_ratios(column->values.data(), column->weights,
                                               column->size(), 0, sample.largest(), &y_[row])
                                   .y;
            if (column == &sample.exact) sum_y_ = shape * sum;
            for (std::size_t i = 0; i < column->size(); ++i, ++row) {
                y_[row] *= shape;
                weights_[row] = column->weight(i);
            }
        }
        peak_ = at({}).log_density[0];
    }

    // Its weights sum to 1.
    struct Nodes {
        std::vector<double> k, log_sums, weights;
    };

    // For an integrand whose argument changes by `rate` for each unit of s.
    [[nodiscard]] Nodes nodes(double rate) const {
        const double step =
            step_per_width / std::sqrt(r_) / std::hypot(1, std::min(std::abs(rate), fastest_rate));
        Nodes found;
        for (const double direction : {-1, 1})
            for (double next = direction < 0 ? 0 : 1, last = 0; last > depth;) {
                Lanes s{};
                for (double& own : s) own = direction * step * next++;
                const Values values = at(s);
                for (const auto& [from, to] : {std::pair(&values.k, &found.k),
                                               {&values.log_sum, &found.log_sums},
                                               {&values.density, &found.weights}})
                    to->insert(to->end(), from->begin(), from->end());
                last = values.log_density.back();
            }
        const double scale = 1 / std::reduce(found.weights.begin(), found.weights.end());
        for (double& weight : found.weights) weight *= scale;
        return found;
    }

    // The probability that the cumulative hazard at y is above e^log_hazard.
    [[nodiscard]] double hazard_tail(const Nodes& nodes, double y, double log_hazard) const {
        const Context::Scope scope(context_);
        const auto logs = context_.scratch(nodes.k.size());
        for (std::size_t i = 0; i < logs.size(); ++i)
            logs[i] = log_hazard + nodes.log_sums[i] - nodes.k[i] * y;
        return context_.kernels.gamma_tails(r_, {logs.data(), nodes.weights.data(), logs.size()});
    }

    // The integral of the density from s away from 0, by a double-exponential rule.
    [[nodiscard]] double mass_beyond(double s, double direction) const {
        constexpr double step = 0.125, first = -3.25; // which starts 3e-13 widths from s
        const double width = 1 / std::sqrt(r_);
        const auto exponentiate = [this](Lanes x) {
            context_.kernels.exponentials(x.data(), padding, x.data());
            return x;
        };
        double sum = 0;
        for (double next = 0, last = 0; last > depth;) {
            Lanes minus_t{}, distances{}, ends{};
            for (double& own : minus_t) own = -first - step * next++;
            const Lanes squeezes = exponentiate(minus_t);
            for (std::size_t i = 0; i < padding; ++i) distances[i] = -minus_t[i] - squeezes[i];
            distances = exponentiate(distances);
            for (std::size_t i = 0; i < padding; ++i)
                ends[i] = s + direction * width * distances[i];
            const Values values = at(ends);
            for (std::size_t i = 0; i < padding; ++i)
                if (values.density[i] > 0)
                    sum += values.density[i] * distances[i] * (1 + squeezes[i]);
            last = values.log_density.back();
        }
        return sum * width * step;
    }

  private:
    using Lanes = std::array<double, padding>;
    struct Values {
        Lanes k, log_sum, log_density, density;
    };

    [[nodiscard]] Values at(const Lanes& s) const {
        context_.charge(y_.size() * padding);
        Values found{};
        context_.kernels.log_exp_sums({y_.data(), weights_.data(), y_.size()}, s.data(),
                                      found.k.data(), found.log_sum.data());
        for (std::size_t i = 0; i < padding; ++i)
            found.log_density[i] =
                (r_ - 1) * s[i] + found.k[i] * sum_y_ - r_ * found.log_sum[i] - peak_;
        context_.kernels.exponentials(found.log_density.data(), padding, found.density.data());
        return found;
    }

    Context& context_;
    int r_;
    double sum_y_ = 0, peak_ = 0;
    std::span<double> y_, weights_;
};

// Positive if the chance is small. Less is lost in the rounding of its complement.
double root_from(double chance) {
    constexpr double least = 1e-17;
    return chance < 0.5 ? -normal_quantile(std::max(chance, least))
                        : normal_quantile(std::max(1 - chance, least));
}

class ExactWeibull {
  public:
    ExactWeibull(Context& context, const Sample& sample, const Params& best)
        : law_(context, sample, best.shape), shape_(best.shape),
          log_top_(std::log(sample.largest())),
          u_top_(best.shape * (log_top_ - std::log(best.scale))) {}

    double operator()(const Hypothesis& hypothesis) {
        if (hypothesis.target == Target::shape) {
            if (std::isnan(mass_)) mass_ = law_.mass_beyond(0, -1) + law_.mass_beyond(0, 1);
            const double s = hypothesis.value - std::log(shape_);
            const double direction = s < 0 ? -1 : 1;
            return -direction * root_from(law_.mass_beyond(s, direction) / mass_);
        }
        const double log_hazard = hypothesis.target == Target::quantile ? hypothesis.log_hazard : 0,
                     y = shape_ * (hypothesis.value - log_top_);
        // The argument changes with s as fast as the quantile lies from the failures, in y. At a
        // bound, the shapes that matter are those that bring it back to about its estimate.
        constexpr double usual_spread = 4;
        const double distance = std::min(std::abs(y), std::abs(log_hazard - u_top_)),
                     rate = usual_spread * (1 + std::ceil(distance / usual_spread));
        Conditional::Nodes& nodes = nodes_[rate];
        if (nodes.k.empty()) nodes = law_.nodes(rate);
        return root_from(law_.hazard_tail(nodes, y, log_hazard));
    }

  private:
    Conditional law_;
    double shape_, log_top_, u_top_, mass_ = nan;
    std::map<double, Conditional::Nodes> nodes_; // by rate
};

} // namespace

std::function<double(const Hypothesis&)> weibull_root(Context& context, const Sample& sample,
                                                      const Params& best) {
    if (sample.failures < 2 || sample.failures > most_failures) return {};
    return ExactWeibull(context, sample, best);
}

} // namespace expofit
