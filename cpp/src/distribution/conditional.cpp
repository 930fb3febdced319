#include "expofit/distribution/conditional.hpp"

#include "expofit/solve/roots.hpp"

namespace expofit {
namespace {

// Gauss and Legendre's rule with eight nodes: those above the middle of (-1, 1), and their weights.
constexpr std::array gauss_nodes{0.1834346424956498, 0.5255324099163290, 0.7966664774136267,
                                 0.9602898564975363},
    gauss_weights{0.3626837833783620, 0.3137066458778873, 0.2223810344533745, 0.1012285362903763};
// A difference of cumulative hazards below this share of them has lost two digits. The hazard then
// changes little over the time, and its integral takes the place of the difference.
constexpr double least_difference = 1e-2;

} // namespace

double further_hazard(const Kernels& kernels, const Family& family, const Law& law, double age,
                      double time) {
    if (!(time > 0) || std::isnan(age)) return time <= 0 && !std::isnan(age) ? 0 : nan;
    if (time == inf || age == inf) return age < inf ? inf : nan;
    std::array<double, 2 * gauss_nodes.size()> values{age, age + time}, hazards{};
    kernels.evaluate(family, Function::cumhazard, law, values.data(), 2, hazards.data());
    const double difference = hazards[1] - hazards[0], lived = age - law.loc;
    if (difference > least_difference * hazards[0] || !(lived > 0)) return difference;

    // In the logarithm of the age, in which even a heavy tail's hazard is smooth.
    Law from_zero = law;
    from_zero.loc = 0;
    const double width = std::log1p(time / lived);
    for (std::size_t k = 0; k < values.size(); ++k)
        values[k] =
            lived +
            lived * std::expm1(width * (1 + (k % 2 == 0 ? 1 : -1) * gauss_nodes[k / 2]) / 2);
    kernels.evaluate(family, Function::hazard, from_zero, values.data(), values.size(),
                     hazards.data());
    double sum = 0;
    for (std::size_t k = 0; k < values.size(); ++k)
        sum += gauss_weights[k / 2] * hazards[k] * (values[k] * width / 2);
    return sum;
}

void further_hazards(Context& context, const Family& family, const Law& law,
                     std::span<const double> ages, double time, std::span<double> so_far,
                     std::span<double> further) {
    const Kernels& kernels = context.kernels;
    context.charge(2 * ages.size());
    std::ranges::transform(ages, further.begin(), [time](double age) { return age + time; });
    kernels.evaluate(family, Function::cumhazard, law, ages.data(), ages.size(), so_far.data());
    kernels.evaluate(family, Function::cumhazard, law, further.data(), ages.size(), further.data());
    for (std::size_t i = 0; i < ages.size(); ++i) {
        further[i] -= so_far[i];
        if (further[i] > least_difference * so_far[i]) continue;
        context.charge(padding);
        further[i] = further_hazard(kernels, family, law, ages[i], time);
    }
}

double further_time(const Kernels& kernels, const Family& family, const Law& law, double age,
                    double hazard) {
    constexpr Range log_times{-740, 709};
    constexpr double tolerance = 1e-15;
    if (!(hazard > 0 && hazard < inf) || !std::isfinite(age))
        return hazard >= 0 && std::isfinite(age) ? hazard : nan;
    if (age <= law.loc) {
        const auto [sf, cdf] = decay(hazard);
        return evaluate(kernels, family, cdf < sf ? Function::ppf : Function::isf, law,
                        std::min(cdf, sf)) -
               age;
    }
    // From the time that it would take at the present hazard, within the law's own scale.
    const double guess = std::min(hazard / evaluate(kernels, family, Function::hazard, law, age),
                                  age - law.loc + law.unit);
    if (guess == 0) return 0;
    const auto miss = [&](double v) {
        return log_times.clamp(
            std::log(further_hazard(kernels, family, law, age, guess * std::exp(v)) / hazard));
    };
    const double value = miss(0),
                 end = (value > 0 ? log_times.low : log_times.high) - std::log(guess);
    if (value == 0) return guess;
    const auto root = root_towards(miss, 0, value, std::min(2 * std::abs(value), 1.),
                                   std::min(end, log_times.high), tolerance);
    return root ? guess * std::exp(*root) : value > 0 ? 0 : inf;
}

} // namespace expofit
