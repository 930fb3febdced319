// Profile intervals for a location and a scale in log x, without a search at each value.
#include "expofit/data/scaled_sample.hpp"
#include "expofit/estimators/tuned.hpp"
#include "expofit/inference/questions.hpp"

namespace expofit {
namespace {

constexpr int most_strides = 16;       // it takes 3 to 5, and more only far from a parabola
constexpr double longest_stride = 1.5; // of u, of log slope, and in standard errors
constexpr double last_step = 3e-5;     // its square is the error left
constexpr int held = 0, other = 1;     // the coordinates: the quantity, and what is profiled out

class Ends {
  public:
    Ends(Context& context, const Family& family, const Sample& sample, const Params& best,
         Target target, double at)
        : context_(context), family_(family), target_(target),
          scaled_(scale_sample(context, sample, Axis::log)) {
        const Shape shape = family.shape_of(best.shape);
        const double position = shape.slope * (scaled_.log_unit - std::log(best.scale));
        if (target == Target::quantile)
            anchor_ = family.baseline.quantile(std::log(-std::log(at)), shape);
        if (target == Target::sf) anchor_ = std::log(at) - scaled_.log_unit;
        if (target == Target::shape) centre_ = {shape.log_value, position};
        else if (target == Target::sf)
            centre_ = {position + shape.slope * anchor_, shape.log_value};
        else centre_ = {(anchor_ - position) / shape.slope, shape.log_value};
        peak_ = at_point(centre_);
    }

    // Whether the quantity falls as its coordinate rises.
    [[nodiscard]] bool reversed() const {
        return target_ == Target::sf || (target_ == Target::shape && family_.shape_sign < 0);
    }

    // Newton's method on both equations at once (Venzon and Moolgavkar 1988): the other coordinate
    // is at its best, and the root of twice the drop is z.
    [[nodiscard]] std::optional<double> end(double z, bool high) const {
        const double error = 1 / std::sqrt(-profile_out(peak_, other).hessian[packed(held, held)]);
        std::array<double, 2> at = centre_;
        Derivatives f = peak_;
        for (int iteration = 0; iteration < most_strides; ++iteration) {
            const double bend = f.hessian[packed(other, other)],
                         response = -f.hessian[packed(held, other)] / bend;
            const double settling = -f.gradient[other] / bend,
                         slope = f.gradient[held] + response * f.gradient[other];
            const double root = std::sqrt(
                2 * std::max(peak_.value - f.value - 0.5 * settling * f.gradient[other], 0.));
            if (!(bend < 0)) return std::nullopt;
            const bool outward = root > 0 && (high ? slope < 0 : slope > 0);
            // Far from the other coordinate's best, the parabola says nothing of the profile.
            const double along = iteration == 0 ? (high ? z : -z) * error
                                 : outward      ? (root - z) * root / slope
                                                : 0;
            const double across = settling + response * along;
            const double size = std::max(
                std::abs(across), std::abs(along) / (error + std::abs(at[held] - centre_[held])));
            const double share = std::min(longest_stride / size, 1.);
            at[held] += share * along;
            at[other] += share * across;
            if (outward && size < last_step) return value(at[held]);
            f = at_point(at);
        }
        return std::nullopt;
    }

  private:
    [[nodiscard]] Derivatives at_point(const std::array<double, 2>& at) const {
        const Derivatives first = Derivatives::variable(at[held], held),
                          second = Derivatives::variable(at[other], other);
        const Derivatives& log_slope = target_ == Target::shape ? first : second;
        const double slope = std::exp(log_slope.value);
        const Derivatives stretch = chain(log_slope, slope, slope, slope);
        const Derivatives position = target_ == Target::shape ? second
                                     : target_ == Target::sf
                                         ? first - stretch * anchor_
                                         : Derivatives::constant(anchor_) - stretch * first;
        context_.charge(scaled_.size);
        const Point point{.shape = family_.sharpened(slope, log_slope.value),
                          .position = position.value};
        return compose(context_.kernels.log_likelihood(family_, scaled_.rows, point),
                       {position, log_slope, Derivatives::constant(0)});
    }

    [[nodiscard]] double value(double coordinate) const {
        if (target_ == Target::shape) return std::exp(family_.shape_sign * coordinate);
        if (target_ == Target::sf) return family_.baseline.tails(coordinate, Shape{}).sf;
        return std::exp(scaled_.log_unit + coordinate);
    }

    Context& context_;
    const Family& family_;
    Target target_;
    ScaledSample scaled_;
    double anchor_ = 0; // u at a quantile, or y at a time
    std::array<double, 2> centre_{};
    Derivatives peak_{};
};

} // namespace

std::optional<Range> location_scale_profile(Context& context, const Family& family,
                                            const Sample& sample, const Params& best,
                                            const Bounds& wanted, double at) {
    // Truncation aside, the likelihood is log-concave, and each side has one solution.
    if (sample.truncated()) return std::nullopt;
    const Context::Scope scope(context);
    const Ends ends(context, family, sample, best, wanted.target, at);
    const auto low = wanted.lower ? ends.end(wanted.z, ends.reversed()) : nan;
    const auto high = wanted.upper ? ends.end(wanted.z, !ends.reversed()) : nan;
    return low && high ? std::optional(Range{*low, *high}) : std::nullopt;
}

} // namespace expofit
