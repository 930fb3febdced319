// The integral of a group's likelihood over its position, for a batch of forms at once.
#pragma once

#include "expofit/kernels/likelihood.hpp"

namespace expofit::EXPOFIT_ISA {

using Curve = Jet<Batch, 1>; // a log-likelihood, in the position

template <class Get> EXPOFIT_INLINE Batch gathered(Get get) {
    double values[lanes];
    for (std::size_t i = 0; i < lanes; ++i) values[i] = get(i);
    return Batch::load_unaligned(values);
}

// Under an exponential law of u, one pass over the rows serves every position.
class SeparableLikelihood {
  public:
    EXPOFIT_INLINE SeparableLikelihood(const Observations& data, const Point* points, double top) {
        constexpr double least_exposure = 1e-300; // truncation may cancel all of it
        const Batch slope = gathered([&](std::size_t i) { return points[i].shape.slope; });
        Batch exposure(0.);
        const auto expose = [&](const Rows& rows) {
            for (std::size_t i = 0; i < rows.size && rows.weights[i] != 0; ++i)
                exposure += rows.weights[i] * exp_of(slope * (rows.values[i] - top));
        };
        expose(data.exact);
        expose(data.right);
        double sum = 0;
        for (std::size_t i = 0; i < data.exact.size; ++i) {
            failures_ += data.exact.weights[i];
            sum += data.exact.weights[i] * data.exact.values[i];
        }
        log_exposure_ = slope * top + log_of(at_least(exposure, least_exposure));
        constant_ = slope * sum +
                    failures_ * gathered([&](std::size_t i) { return points[i].shape.log_value; });
    }

    [[nodiscard]] EXPOFIT_INLINE Curve at(Batch position) const {
        const Batch expected = exp_of(at_most(position + log_exposure_, farthest_u));
        return {constant_ + failures_ * position - expected, {failures_ - expected}, {-expected}};
    }

    // The peak, were the likelihood normal.
    [[nodiscard]] EXPOFIT_INLINE Batch start(Batch centre, Batch spread) const {
        const double some = failures_ > 0 ? failures_ : 1;
        const Batch excess = centre + log_exposure_ - log_of(some);
        return (failures_ > 0 ? excess : at_least(excess, 0.)) * some * spread /
               (1. + some * spread * spread);
    }

  private:
    double failures_ = 0;
    Batch log_exposure_, constant_;
};

struct AnyLikelihood {
    const Family& family;
    const Observations& data;
    const Point* points;

    [[nodiscard]] EXPOFIT_NOINLINE Curve at(Batch position) const {
        double own[lanes], value[lanes], first[lanes], second[lanes];
        position.store_unaligned(own);
        for (std::size_t i = 0; i < lanes; ++i) {
            Point point = points[i];
            point.position = own[i];
            const Derivatives f = log_likelihood(family, data, point);
            // Where terms overflow or cancel, the way back is towards the data.
            constexpr double steep = 1e100;
            const auto moderate = [](double x) { return x > -steep && x < steep; };
            const bool sound =
                moderate(f.value) && moderate(f.gradient[0]) && moderate(f.hessian[0]);
            value[i] = sound ? f.value : -steep;
            first[i] = sound ? f.gradient[0] : own[i] > 0 ? -steep : steep;
            second[i] = sound ? f.hessian[0] : 0;
        }
        return {Batch::load_unaligned(value),
                {Batch::load_unaligned(first)},
                {Batch::load_unaligned(second)}};
    }

    [[nodiscard]] static EXPOFIT_INLINE Batch start(Batch, Batch) { return 0.; }
};

template <class Likelihood> class SliceIntegral {
  public:
    EXPOFIT_INLINE SliceIntegral(const Likelihood& likelihood, Slices& slices, std::size_t first)
        : likelihood_(likelihood), slices_(slices), first_(first),
          centre_(gathered([&](std::size_t i) { return slices.points[first + i].position; })),
          spread_(Batch::load_unaligned(slices.spread + first)) {}

    // Survivors make one side a cliff, so the nodes are z = peak + (e^(bend * score) - 1) * unit,
    // fitted to where the integrand has fallen on each side.
    EXPOFIT_INLINE void run(const Rule& rule) {
        constexpr double least_skew = 1e-6;
        constexpr int most_steps = 12;
        climb();
        Batch above = rule.reach * deviation_, under = above;
        for (int steps = 0; steps < most_steps; ++steps) {
            const bool one = extend(above, 1, rule.reach), other = extend(under, -1, rule.reach);
            if (one && other) break;
        }
        const Batch unguarded = above / under;
        const Batch ratio =
            select(abs(unguarded - 1.) < least_skew, Batch(1 + least_skew), unguarded);
        const Batch bend = log_of(ratio) / rule.reach, unit = above / (ratio - 1.);
        // In short loops, whose rounds the CPU overlaps.
        Batch z[most_slice_nodes], terms[most_slice_nodes], sums[5] = {0., 0., 0., 0., 0.};
        for (std::size_t i = 0; i < rule.size; ++i)
            z[i] = peak_ - decay(-rule.scores[i] * bend).lost * unit;
        for (std::size_t i = 0; i < rule.size; ++i)
            terms[i] = at(z[i]).value - height_ + rule.scores[i] * bend;
        for (std::size_t i = 0; i < rule.size; ++i)
            terms[i] = rule.weights[i] * exp_of(at_most(terms[i], farthest_u));
        for (std::size_t i = 0; i < rule.size; ++i) {
            Batch term = terms[i];
            for (Batch& sum : sums) {
                sum += term;
                term *= z[i];
            }
        }
        const Batch total = at_least(sums[0], negligible), reciprocal = 1. / total;
        (height_ + log_of(total * bend * unit)).store_unaligned(slices_.log_mass + first_);
        for (int k = 0; k < 4; ++k)
            (sums[k + 1] * reciprocal).store_unaligned(slices_.moments[k] + first_);
        for (std::size_t i = 0; i < rule.size; ++i) {
            z[i].store_unaligned(slices_.z + i * slices_.stride + first_);
            (terms[i] * reciprocal).store_unaligned(slices_.shares + i * slices_.stride + first_);
        }
    }

  private:
    // The integrand's logarithm in z. Truncation can make the likelihood convex, which is left out.
    [[nodiscard]] EXPOFIT_INLINE Curve at(Batch z) const {
        const Curve f = likelihood_.at(centre_ - spread_ * z);
        return {f.value - 0.5 * z * z,
                {-z - spread_ * f.gradient[0]},
                {spread_ * spread_ * at_most(f.hessian[0], 0.) - 1.}};
    }

    // Newton's method, which gives way to doubling or halving where its steps do not shrink.
    EXPOFIT_INLINE void climb() {
        constexpr int most_steps = 80;
        constexpr double near = 0.1, first_reach = 2, shrinking = 0.7; // deviations; of position
        Batch z = likelihood_.start(centre_, spread_), low(-inf), high(inf), last(inf);
        Batch reach = first_reach / at_least(spread_, negligible);
        for (int steps = 0;; ++steps) {
            const Curve f = at(z);
            const Batch step = f.gradient[0] / -f.hessian[0], length = abs(step);
            const auto done = step * f.gradient[0] < near * near, rising = step > 0.;
            if (all(done) || steps == most_steps) {
                peak_ = select(done, z + step, z);
                height_ = select(done, f.value + 0.5 * step * f.gradient[0], f.value);
                deviation_ = sqrt(-1. / f.hessian[0]);
                return;
            }
            low = select(rising, z, low);
            high = select(rising, high, z);
            const auto brisk =
                length < shrinking * last && length < reach && z + step > low && z + step < high;
            const Batch otherwise =
                select(high - low < inf, 0.5 * (low + high), z + select(rising, reach, -reach));
            z = select(done, z, select(brisk, z + step, otherwise));
            reach = select(brisk, reach, reach + reach);
            last = select(brisk, length, Batch(inf));
        }
    }

    // A step towards the distance at which it has fallen as the normal density has at `score`, and
    // whether that was near. The logarithm of the fall is nearly linear, on a cliff too.
    EXPOFIT_INLINE bool extend(Batch& distance, double side, double score) const {
        constexpr double near = 0.6, most_shrinkage = 0.1, most_growth = 4, least = 1e-3;
        const Curve f = at(peak_ + side * distance);
        const Batch fall = at_least(height_ - f.value, least);
        const Batch miss = log_of(fall * (2 / (score * score)));
        const Batch change = miss * fall / at_least(-side * f.gradient[0] * distance, least);
        distance *= at_most(at_least(1. - change, most_shrinkage), most_growth);
        return all(abs(miss) < near);
    }

    const Likelihood& likelihood_;
    Slices& slices_;
    std::size_t first_;
    Batch centre_, spread_, peak_ = 0., height_ = 0., deviation_ = 1.;
};

inline void integrate_slices(const Family& family, const Observations& data, const Rule& rule,
                             Slices& slices) {
    for (std::size_t first = 0; first < padding; first += lanes) {
        const Point* points = slices.points + first;
        if (slices.separable) {
            const SeparableLikelihood likelihood(data, points, slices.top);
            SliceIntegral(likelihood, slices, first).run(rule);
        } else {
            const AnyLikelihood likelihood{family, data, points};
            SliceIntegral(likelihood, slices, first).run(rule);
        }
    }
}

} // namespace expofit::EXPOFIT_ISA
