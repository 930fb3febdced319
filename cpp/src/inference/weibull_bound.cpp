// Exact bounds for the Weibull when the test stops at failures, conditional on the configuration of
// the sample (Lawless 1978). They take one integral, over the shape.
#include "expofit/data/sample.hpp"
#include "expofit/estimators/tuned.hpp"
#include "expofit/solve/roots.hpp"

namespace expofit {
namespace {

// With more failures r* is within 0.3% of a standard error of these bounds, and quicker.
constexpr double most_failures = 30;
constexpr double tolerance = 1e-10;
// The integrals leave out what is below e^-this of the risk.
constexpr double depth = 20;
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
    Conditional(Context& context, const Sample& sample, double shape, double risk)
        : context_(context), r_(static_cast<int>(sample.failures)), floor_(std::log(risk) - depth),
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
                 found.emplace_back(at(direction * i * step)).log_density > floor_; ++i) {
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
            if (!(log_density > floor_) && direction * s + distance > 0) return sum * step;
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
    double floor_, sum_y_ = 0, peak_ = 0;
    std::span<double> y_, weights_;
};

// Where a tail probability, which falls in `direction`, equals the risk.
std::optional<double> at_risk(const Equation& tail, double start, int direction, double risk) {
    constexpr double farthest = 1e6; // any bound has left the doubles by then
    const auto miss = [&](double v) { return std::log(std::max(tail(v) / risk, epsilon)); };
    const double value = miss(start);
    return root_towards(miss, start, value, 1,
                        start + (value > 0 ? direction : -direction) * farthest, tolerance);
}

} // namespace

std::optional<double> weibull_bound(Context& context, const Sample& sample, const Params& best,
                                    Target target, double at, double risk, bool upper) {
    if (sample.failures < 2 || sample.failures > most_failures) return std::nullopt;
    const Context::Scope scope(context);
    const Conditional law(context, sample, best.shape, risk);
    const int direction = upper ? 1 : -1;
    if (target == Target::shape) {
        const double total = law.mass_beyond(0, -1) + law.mass_beyond(0, 1);
        const auto s = at_risk([&](double v) { return law.mass_beyond(v, direction) / total; }, 0,
                               direction, risk);
        return s ? std::optional(best.shape * std::exp(*s)) : std::nullopt;
    }
    const double log_top = std::log(sample.largest()),
                 u_top = best.shape * (log_top - std::log(best.scale));
    // The argument changes with s as fast as the target lies from the failures, in y. At the bound
    // the shapes that matter are those that bring it back to about the same place.
    constexpr double usual_spread = 4;
    if (target == Target::sf) {
        const double y = best.shape * (std::log(at) - log_top);
        const auto nodes = law.nodes(std::abs(y) + usual_spread);
        const auto log_hazard =
            at_risk([&](double v) { return law.hazard_tail(nodes, y, v, upper); }, u_top + y,
                    -direction, risk);
        return log_hazard ? std::optional(std::exp(-std::exp(*log_hazard))) : std::nullopt;
    }
    const double log_hazard = target == Target::scale ? 0 : std::log(-std::log1p(-at)),
                 estimate = log_hazard - u_top;
    const auto nodes = law.nodes(std::abs(estimate) + usual_spread);
    const auto y = at_risk([&](double v) { return law.hazard_tail(nodes, v, log_hazard, upper); },
                           estimate, direction, risk);
    return y ? std::optional(std::exp(log_top + *y / best.shape)) : std::nullopt;
}

} // namespace expofit
