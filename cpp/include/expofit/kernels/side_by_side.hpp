// Small samples, one to a lane. A lane's arithmetic never depends on another's, and rows with no
// weight add exact zeros, so a sample has the same result in any company.
#pragma once

#include "expofit/families/weibull_profile.hpp"
#include "expofit/kernels/reductions.hpp"

namespace expofit::EXPOFIT_ISA {

// A lone sample would leave all lanes but one idle. So its logarithms and exponentials are taken a
// row to a lane, and only its sums a row at a time. One loop serves both, so no bit differs.
inline void weibull_side_by_side(const SideBySide& samples, SideBySideFits& fits) {
    const bool lone = samples.count == 1;
    const std::size_t vectors = lone ? (samples.rows + lanes - 1) / lanes : samples.rows;
    double y[most_side_by_side * lanes], terms[most_side_by_side * lanes];
    for (std::size_t i = 0; lone && i < vectors * lanes; ++i)
        terms[i] = samples.x[i < samples.rows ? i : 0][0];
    const auto of_row = [lone](const double* values, std::size_t i) {
        return lone ? Batch(values[i]) : Batch::load_unaligned(values + i * lanes);
    };
    // A start is within a factor of e^2, as a rule. What takes longer is left to the general path.
    constexpr int most_steps = 12;
    constexpr double longest_step = 1.5, most_bending = 2;
    for (std::size_t lane = 0; lane < samples.count; lane += lanes) {
        const auto row = [&](const auto& table, std::size_t i) {
            return lone ? Batch(table[i][0]) : Batch::load_unaligned(table[i] + lane);
        };
        const Batch units = row(&samples.units, 0);
        Batch top(0.), least(inf), failures(0.), stray(0.);
        for (std::size_t i = 0; i < samples.rows; ++i) {
            const Batch x = row(samples.x, i), failed = row(samples.failed, i);
            top = max(top, x);
            least = min(least, x);
            failures += failed;
            stray += abs(failed * (1. - failed)) + (x - x);
        }
        const Batch reciprocal = 1. / top;
        for (std::size_t k = 0; k < vectors; ++k) {
            const Batch x = Batch::load_unaligned(lone ? terms + k * lanes : samples.x[k] + lane);
            log_with_excess(x * reciprocal, (x - top) * reciprocal).store_unaligned(y + k * lanes);
        }
        Batch sum(0.), squares(0.);
        for (std::size_t i = 0; i < samples.rows; ++i) {
            const Batch own = of_row(y, i), failed = row(samples.failed, i) * own;
            sum += failed;
            squares = fma(failed, own, squares);
        }
        const Batch mean = sum / failures;
        Batch log_shape = weibull_start(mean, squares / failures, failures / units), log_mean(nan);
        // A mean below 0 shows a failure before the largest time.
        auto open =
            stray == 0. && least > 1 / widest_plain_time && top < widest_plain_time && mean < 0.;
        for (int iteration = 0; iteration < most_steps && any(open); ++iteration) {
            const Batch k = exp_of(log_shape);
            for (std::size_t j = 0; j < vectors * lanes; j += lanes)
                exp_of(k * Batch::load_unaligned(y + j)).store_unaligned(terms + j);
            Batch moments[4] = {0., 0., 0., 0.};
            for (std::size_t i = 0; i < samples.rows; ++i) {
                const Batch own = of_row(y, i);
                Batch term =
                    select(Batch(static_cast<double>(i)) < units, of_row(terms, i), Batch(0.));
                moments[0] += term;
                for (int order = 1; order < 4; ++order, term *= own)
                    moments[order] = fma(term, own, moments[order]);
            }
            const WeibullProfile<Batch> at(k, mean, moments);
            const Batch newton = -at.score / at.first;
            const Batch bending = at_most(
                at_least(1. + 0.5 * newton * at.second / at.first, 1 / most_bending), most_bending);
            const Batch wanted = select(at.first < 0., newton / bending, Batch(longest_step));
            const Batch step = at_most(at_least(wanted, -longest_step), longest_step);
            const auto last = open && abs(step) < halley_enough;
            log_shape = select(open, log_shape + step, log_shape);
            if (any(last)) log_mean = select(last, at.log_mean(step, failures), log_mean);
            open = open && !last;
        }
        const Batch k = exp_of(log_shape), log_top = log_of(top);
        failures.store_unaligned(fits.failures + lane);
        k.store_unaligned(fits.shape + lane);
        (top * exp_of(log_mean / k)).store_unaligned(fits.scale + lane);
        (failures * (log_shape - log_mean - 1. - log_top + (k - 1.) * mean))
            .store_unaligned(fits.loglik + lane);
    }
}

} // namespace expofit::EXPOFIT_ISA
