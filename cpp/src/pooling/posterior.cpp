#include "expofit/pooling/posterior.hpp"

#include "expofit/families/lognormal.hpp"
#include "expofit/solve/roots.hpp"

namespace expofit {
namespace {

// The grids end at 5 deviations, and say nothing of a tail below this.
constexpr double least_tail = 1e-5;
constexpr double least_weight = 1e-3 * least_tail;

// Interpolation adds a sixth of a squared step to each variance, which this takes off beforehand.
void sharpen(std::span<double> weights, std::size_t step, std::span<double> room) {
    std::ranges::copy(weights, room.begin());
    for (std::size_t i = step; i + step < weights.size(); ++i)
        weights[i] =
            std::max(room[i] - (room[i - step] + room[i + step] - 2 * room[i]) * (1. / 12), 0.);
}

} // namespace

Posterior::Posterior(const Member& of, const Population& in)
    : member(of), population(in), integrals(in.components.size()), weights(integrals.size()) {
    double top = -inf, total = 0;
    for (std::size_t k = 0; k < integrals.size(); ++k) {
        if (k % 2 == 0) member.integrate(&in.components[k], &integrals[k]);
        top =
            std::max(top, weights[k] = integrals[k].log_value + std::log(in.components[k].weight));
    }
    for (double& weight : weights) total += weight = std::exp(weight - top);
    for (double& weight : weights) weight /= total;
}

Estimate Posterior::estimate() const {
    double life = 0, form = 0;
    // Forms under different powers have no mean.
    const double top = std::max(integrals[0].log_value, integrals[1].log_value);
    double total = 0;
    for (std::size_t k = 0; k < 2; ++k) {
        const Component& component = population.components[k];
        const auto [a, b, c] = Factors(component);
        const double weight = component.weight * std::exp(integrals[k].log_value - top);
        for (const Slice& slice : integrals[k].slices) {
            if (!(weight * slice.share > 0)) continue;
            total += weight * slice.share;
            life += weight * slice.share * (slice.life + c * slice.moments[0]);
            form += weight * slice.share * (component.form + a * slice.z1);
        }
    }
    const Form mean = member.axes.form_at(form / total, population.components[0].log_power);
    Estimate found =
        success(member.axes.params(life / total, mean), member.log_likelihood(life / total, mean));
    if (found.usable() && integrals[1].log_value - integrals[0].log_value > std::log(telling_ratio))
        found.add(Note::unlike_population);
    return found;
}

LawCovariance Posterior::covariance() const {
    const double sign = member.axes.family.shape_sign, origin = population.components[0].life;
    std::array<double, 3> means{};
    LawCovariance sums{};
    for (std::size_t k = 0; k < integrals.size(); ++k) {
        const double c = Factors(population.components[k]).c;
        for (const Slice& slice : integrals[k].slices) {
            const double weight = weights[k] * slice.share, *m = slice.moments;
            if (!(weight > 0)) continue;
            const std::array own{slice.form.point.log_power,
                                 sign * slice.form.point.shape.log_value,
                                 slice.life - origin + c * m[0] + slice.form.scale_offset()};
            for (int i = 0; i < 3; ++i) {
                means[i] += weight * own[i];
                for (int j = 0; j <= i; ++j) sums[packed(i, j)] += weight * own[i] * own[j];
            }
            sums[packed(2, 2)] += weight * c * c * (m[1] - m[0] * m[0]);
        }
    }
    for (int i = 0; i < 3; ++i)
        for (int j = 0; j <= i; ++j) sums[packed(i, j)] -= means[i] * means[j];
    return sums;
}

PosteriorGrid::PosteriorGrid(const Posterior& posterior)
    : kernels_(posterior.member.context.kernels) {
    Context& context = posterior.member.context;
    const auto matters = [](double weight) { return weight > least_weight; };
    parts_.resize(std::max<std::ptrdiff_t>(std::ranges::count_if(posterior.weights, matters), 1));
    const std::size_t size = parts_.size() * part_size;
    for (std::span<double>* array : {&values_, &weights_, &centres_, &reciprocal_widths_})
        *array = context.scratch(size);
    std::ranges::fill(weights_, 0);
    std::size_t next = 0;
    for (std::size_t k = 0; k < posterior.weights.size(); ++k) {
        if (!matters(posterior.weights[k])) continue;
        const Component& component = posterior.population.components[k];
        Part& part = parts_[next];
        part.c = Factors(component).c;
        posterior.member.refine(component, posterior.integrals[k], part.integral);
        double* weights = weights_.data() + next++ * part_size;
        // The nodes on the edge serve only as neighbours.
        for (std::size_t i = 1; i + 1 < fine_nodes; ++i)
            for (std::size_t j = 1; j + 1 < fine_nodes; ++j)
                weights[i * fine_nodes + j] = posterior.weights[k] * part.integral.slices[j].share *
                                              part.integral.shares[i * fine_nodes + j];
    }
    for (const std::size_t step : {std::size_t{1}, fine_nodes}) sharpen(weights_, step, values_);
    const double reciprocal = 1 / std::reduce(weights_.begin(), weights_.end());
    for (double& weight : weights_) weight *= reciprocal;
    cells_ = {centres_.data(), reciprocal_widths_.data(), weights_.data() + fine_nodes,
              size - 2 * fine_nodes};
}

void PosteriorGrid::take() {
    kernels_.triangles(values_.data(), values_.size(), fine_nodes, centres_.data(),
                       reciprocal_widths_.data());
    const auto mean_of = [this](auto function) {
        return std::transform_reduce(
            cells_.weights, cells_.weights + cells_.size, cells_.centres, 0., std::plus(),
            [&](double weight, double value) { return weight * function(value); });
    };
    mean_ = mean_of([](double value) { return value; });
    deviation_ =
        least_deviation +
        std::sqrt(mean_of([this](double value) { return (value - mean_) * (value - mean_); }));
}

void PosteriorGrid::take(const std::function<double(const Form&)>& of_form, bool with_life) {
    double* out = values_.data();
    for (const Part& part : parts_) {
        double own[fine_nodes];
        for (std::size_t j = 0; j < fine_nodes; ++j) {
            const Slice& slice = part.integral.slices[j];
            own[j] = of_form(slice.form) + with_life * slice.life;
        }
        const double c = with_life * part.c;
        for (std::size_t i = 0; i < part_size; i += fine_nodes, out += fine_nodes)
            for (std::size_t j = 0; j < fine_nodes; ++j)
                out[j] = own[j] + c * part.integral.z2[i + j];
    }
    take();
}

double PosteriorGrid::below(double value) const { return kernels_.below(cells_, value).share; }

// The logarithm of the nearer tail is nearly linear.
double PosteriorGrid::quantile(double share, double start) const {
    constexpr double enough = 1e-4, farthest = 1e4; // in deviations
    const double side = share < 0.5 ? 1 : -1, log_tail = std::log(std::min(share, 1 - share));
    const auto score = [&](double x) {
        const Below own = kernels_.below(cells_, mean_ + x * deviation_);
        const double tail = std::max(side > 0 ? own.share : 1 - own.share, negligible);
        return Score{side * (log_tail - std::log(tail)), -own.density * deviation_ / tail, 0};
    };
    const double x = std::isnan(start) ? normal_quantile(share) : (start - mean_) / deviation_;
    return mean_ + deviation_ * climb(score, x, {-farthest, farthest}, enough, 1).at;
}

Range posterior_bounds(PosteriorGrid& grid, const LawAxes& axes, const Question& question,
                       double tail, const Bounds& wanted) {
    const Target target = question.target;
    const double at = question.at;
    const auto ends = [&](auto with_share_below) {
        return Range{wanted.lower ? with_share_below(tail) : nan,
                     wanted.upper ? with_share_below(1 - tail) : nan};
    };
    const auto take_quantile = [&](double loglog) {
        grid.take([&](const Form& form) { return form.offset(axes.u_at(loglog, form.point)); },
                  true);
    };
    if (target == Target::sf && (at <= 0 || at == inf)) return at <= 0 ? Range{1, 1} : Range{0, 0};
    if (tail < least_tail) return {0, target == Target::sf ? 1 : inf};
    // A reliability's bound is where that on a quantile passes through the time.
    if (target == Target::sf)
        return ends([&](double share) -> double {
            constexpr Range loglogs{-700, 6.5};
            constexpr double first_step = 0.5, tolerance = 1e-9;
            const auto miss = [&](double loglog) {
                take_quantile(loglog);
                return grid.below(std::log(at)) - share;
            };
            const double first = miss(0), end = first < 0 ? loglogs.high : loglogs.low;
            const auto root = root_towards(miss, 0, first, first_step, end, tolerance);
            return root ? decay(std::exp(*root)).lost : first < 0;
        });
    const auto log_form = [&](const Form& form) {
        return target == Target::power ? form.point.log_power
                                       : axes.family.shape_sign * form.point.shape.log_value;
    };
    if (target == Target::quantile) take_quantile(std::log(-std::log(at)));
    else if (target == Target::scale) grid.take(&Form::scale_offset, true);
    else grid.take(log_form, false);
    return ends([&](double share) { return std::exp(grid.quantile(share)); });
}

} // namespace expofit
