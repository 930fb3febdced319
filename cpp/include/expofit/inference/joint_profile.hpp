// Bounds that no chart can pin: those of a law with a cured share, and forecasts.
#pragma once

#include "expofit/estimators/cure.hpp"
#include "expofit/inference/intervals.hpp"
#include "expofit/inference/restriction.hpp"

namespace expofit {

class JointProfile {
  public:
    // Times are measured from a known location.
    JointProfile(Context& context, const Request& request, const Sample& sample,
                 const Estimate& fitted, bool calibrated);

    // As likelihood_interval() gives them.
    Range interval(const IntervalRequest& wanted, double at);
    // For the number of the survivors that fail within a further time.
    Range forecast(const Column& survivors, double horizon, const IntervalRequest& wanted);

  private:
    using Place = Restriction::Place;

    [[nodiscard]] SurfaceOf<any_size> surface() const;
    [[nodiscard]] std::vector<Place> starts(const Request& request, const Sample& sample,
                                            const Estimate& fitted) const;
    [[nodiscard]] double ceiling(int unknowns) const;
    [[nodiscard]] double log_prior(const Place& at) const;
    [[nodiscard]] double log_failures_expected(const Place& at) const;

    [[nodiscard]] double in_frame(double time) const;
    // In the kernels' variables: log(-log F) and log(1 - F) at a value on the scaled axis.
    [[nodiscard]] Joint loglog(double value, const Point& point, double depletion) const;
    [[nodiscard]] Joint log_sf(double value, const Point& point, double depletion) const;
    // A function of a point and the depletion, as one of the coordinates.
    [[nodiscard]] Restriction::Smooth smooth(std::function<Joint(const Point&, double)> f) const;

    [[nodiscard]] Restriction::Smooth loglog_at(double value) const;
    // Moves an unknown location below the value.
    [[nodiscard]] std::function<void(Place&)> admitting(double value) const;

    // The shares of the survivors that fail within a further time and that outlast it. Logarithms
    // keep a slope where the fit makes either all but certain, which a few failures cannot show.
    struct Split {
        Joint log_failing, log_staying;
        double variance; // of the count, for each survivor
        [[nodiscard]] double logit() const { return log_failing.value - log_staying.value; }
    };
    [[nodiscard]] Split split_of(const Column& survivors, double horizon, const Point& point,
                                 double depletion) const;

    double quantile_bound(double share, double root);
    double parameter_bound(Target target, double root);

    Context& context_;
    JointLikelihood likelihood_;
    const Chart& chart_;
    bool timed_; // times stop the test, and no unknown share stands for how many fail
    Restriction restriction_;
};

// How many of the survivors are expected to fail within a further time.
double expected_failures(Context& context, const Family& family, const Estimate& fitted,
                         const Column& survivors, double horizon);

} // namespace expofit
