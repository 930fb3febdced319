// Exact p-values for the Weibull when the test stops at failures, conditional on the configuration
// of the sample (Lawless 1978). They take one integral, over the shape.
#include "expofit/data/sample.hpp"
#include "expofit/estimators/tuned.hpp"
#include "expofit/families/lognormal.hpp"
#include "expofit/model/model.hpp"

#include <map>

namespace expofit {
namespace {

// With more failures r* is within 0.3% of a standard error of these bounds, and quicker.
constexpr double most_failures = 30;
// The integrals leave out what is below this log density, which is 2e-9 of a risk of 1e-6.
constexpr double depth = -34;
// Trapezoid steps in log shape, in widths of the narrowest feature: the error is then near 1e-9.
constexpr double step_per_width = 0.35;
constexpr double fastest_rate = 100; // a bound further out is only resolved as well as one here

// The probability that a gamma variate of whole order lies above x, or with `below` under it.
double gamma_tail(int order, double x, bool below) {
    constexpr double certain = 700; // e^-x underflows soon after, far above any order here
    if (!(x < certain)) return below ? 1 : 0;
    double term = std::exp(-x), above = 0;
    for (int k = 1; k <= order; ++k) {
        above += term;
        term *= x / k;
    }
    if (!below) return above;
    if (above < 0.5) return 1 - above;
    double sum = 0;
    for (int k = order + 1; term > epsilon * sum; ++k) {
        sum += term;
        term *= x / k;
    }
    return sum;
}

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
        peak_ = at(0).log_density;
    }

    struct Node {
        double k, log_sum, log_density, weight = 0;
    };

    // Weights that sum to 1, for an integrand whose argument changes by `rate` for each unit of s.
    [[nodiscard]] std::vector<Node> nodes(double rate) const {
        const double step =
            step_per_width / std::sqrt(r_) / std::hypot(1, std::min(std::abs(rate), fastest_rate));
        std::vector<Node> found;
        for (const int direction : {-1, 1})
            for (int i = direction < 0 ? 0 : 1;
                 found.emplace_back(at(direction * i * step)).log_density > depth; ++i) {
            }
        double total = 0;
        for (Node& node : found) total += node.weight = std::exp(node.log_density);
        for (Node& node : found) node.weight /= total;
        return found;
    }

    // The probability that the cumulative hazard at y is above, or below, e^log_hazard.
    [[nodiscard]] double hazard_tail(const std::vector<Node>& nodes, double y, double log_hazard,
                                     bool below) const {
        double sum = 0;
        for (const Node& node : nodes)
            sum += node.weight *
                   gamma_tail(r_, std::exp(log_hazard + node.log_sum - node.k * y), below);
        return sum;
    }

    // The integral of the density from s outwards, by a double-exponential rule.
    [[nodiscard]] double mass_beyond(double s, int direction) const {
        constexpr double step = 0.125, first = -3.25; // which starts 3e-13 widths from s
        const double width = 1 / std::sqrt(r_);
        double sum = 0;
        for (int i = 0;; ++i) {
            const double t = first + i * step, squeeze = std::exp(-t),
                         distance = width * std::exp(t - squeeze);
            const double log_density = at(s + direction * distance).log_density;
            sum += std::exp(log_density) * distance * (1 + squeeze);
            if (!(log_density > depth) && direction * s + distance > 0) return sum * step;
        }
    }

  private:
    [[nodiscard]] Node at(double s) const {
        context_.charge(y_.size());
        const double k = std::exp(s),
                     log_sum = std::log(
                         context_.kernels.exp_sums(y_.data(), weights_.data(), y_.size(), k)
                             .moment[0]);
        return {k, log_sum, (r_ - 1) * s + k * sum_y_ - r_ * log_sum - peak_};
    }

    Context& context_;
    int r_;
    double sum_y_ = 0, peak_ = 0;
    std::span<double> y_, weights_;
};

// From the probabilities that the quantity is below and above its value. Only the first that is
// small is worked out.
template <class Tail> double root_from(Tail tail) {
    constexpr double least = 1e-300;
    const double below = tail(true), small = std::max(below < 0.5 ? below : tail(false), least);
    const double z = normal_quantile(small);
    return below < 0.5 ? -z : z;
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
            return root_from(
                [&](bool below) { return law_.mass_beyond(s, below ? -1 : 1) / mass_; });
        }
        const double log_hazard = hypothesis.target == Target::quantile ? hypothesis.log_hazard : 0,
                     y = shape_ * (hypothesis.value - log_top_);
        // The argument changes with s as fast as the quantile lies from the failures, in y. At a
        // bound, the shapes that matter are those that bring it back to about its estimate.
        constexpr double usual_spread = 4;
        const double distance = std::min(std::abs(y), std::abs(log_hazard - u_top_)),
                     rate = usual_spread * (1 + std::ceil(distance / usual_spread));
        std::vector<Conditional::Node>& nodes = nodes_[rate];
        if (nodes.empty()) nodes = law_.nodes(rate);
        return root_from(
            [&](bool below) { return law_.hazard_tail(nodes, y, log_hazard, !below); });
    }

  private:
    Conditional law_;
    double shape_, log_top_, u_top_, mass_ = nan;
    std::map<double, std::vector<Conditional::Node>> nodes_; // by rate
};

} // namespace

std::function<double(const Hypothesis&)> weibull_root(Context& context, const Sample& sample,
                                                      const Params& best) {
    if (sample.failures < 2 || sample.failures > most_failures) return {};
    return ExactWeibull(context, sample, best);
}

} // namespace expofit
