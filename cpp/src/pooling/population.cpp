#include "expofit/pooling/population.hpp"

#include "expofit/solve/roots.hpp"

namespace expofit {

LawAxes::LawAxes(const Request& request, double loglog)
    : family(*request.family), known(request.known), shaped(family.shape_slot > 0),
      free_life(is_free(known.scale)), free_form(is_free(shaped ? known.shape : known.power)),
      free_power(shaped && is_free(known.power)), loglog_(loglog) {}

Component LawAxes::settled() const {
    const auto log_or_0 = [](double value) { return is_free(value) ? 0 : std::log(value); };
    return {1,
            log_or_0(known.scale),
            shaped ? family.shape_sign * log_or_0(known.shape) : log_or_0(known.power),
            0,
            0,
            0,
            shaped ? log_or_0(known.power) : 0};
}

Form LawAxes::form_at(double form, double log_power) const {
    // Beyond these a law's quantiles leave the doubles. Only a component's far tails get there.
    constexpr Range sharpnesses{-6, 25}, powers{-6, 300};
    if (free_form) form = (shaped ? sharpnesses : powers).clamp(form);
    if (!shaped) log_power = form;
    const Point point{.log_power = log_power,
                      .power = log_power == 0 ? 1 : std::exp(log_power),
                      .shape = shaped ? family.shape_at(form) : Shape{}};
    return {point, free_life ? u_at(loglog_, point) : -point.shape.centring};
}

double LawAxes::u_at(double loglog, const Point& point) const {
    loglog -= point.log_power;
    // A shape that is a slope leaves the law of u alone.
    if (loglog != last_loglog_ || (shaped && family.slots.slope < 0))
        last_u_ = family.baseline.quantile(last_loglog_ = loglog, point.shape);
    return last_u_;
}

Params LawAxes::params(double life, const Form& form) const {
    return {is_free(known.power) ? form.point.power : known.power,
            is_free(known.shape) ? family.oriented(form.point.shape.value) : known.shape,
            free_life ? std::exp(life + form.scale_offset()) : known.scale, known.loc};
}

} // namespace expofit
