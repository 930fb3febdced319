// A population of laws of one family, in two coordinates: the life and the form.
//
// The life is the logarithm of a quantile near the data, or of the scale if that is known. The form
// is the logarithm of the sharpness or, in a family without a shape, of the power.
#pragma once

#include "expofit/kernels/table.hpp"

namespace expofit {

// A normal law of the two. A coordinate that is known has no variance.
struct Component {
    double weight, life, form, life_variance, covariance, form_variance;
    double log_power; // in a family that has a shape too
};
inline constexpr std::size_t component_fields = sizeof(Component) / sizeof(double);

// The variances of the unusual groups are this many times the usual ones, and more.
inline constexpr double unusual_inflation = 4;

// For predictions, each deviation is the peak of its likelihood times itself to this power, as in
// Chung et al. (2013). That lies about one error above 0.
inline constexpr double spread_lift = 1.5;
// The same for the weight, which is a twelfth where the groups say nothing of it.
inline constexpr double usual_per_unusual = 11;
// A group is unlike the population if its data are so many times likelier among the unusual groups.
// Of usual groups with ample data, about 1 in 200 is.
inline constexpr double telling_ratio = 10;

// The components come in pairs: the usual groups, and the unusual. The first pair has the estimated
// power, and any others allow for its error.
struct Population {
    double loglog; // of that quantile
    std::span<const Component> components;
};

// A law but for its life.
struct Form {
    Point point;
    double u; // at the life

    // What is added to the life to give the log time at which u has another value.
    [[nodiscard]] double offset(double other) const { return (other - u) / point.shape.slope; }
    [[nodiscard]] double scale_offset() const { return offset(-point.shape.centring); }
};

class LawAxes {
  public:
    LawAxes(const Request& request, double loglog);

    const Family& family;
    const Params known;
    const bool shaped, free_life, free_form, free_power; // the last of a power beside a shape

    // The coordinates of what is known, and otherwise 0.
    [[nodiscard]] Component settled() const;
    [[nodiscard]] Form form_at(double form, double log_power) const;
    [[nodiscard]] double u_at(double loglog, const Point& point) const;
    [[nodiscard]] Params params(double life, const Form& form) const;

  private:
    double loglog_;
    mutable double last_loglog_ = nan, last_u_ = nan;
};

} // namespace expofit
