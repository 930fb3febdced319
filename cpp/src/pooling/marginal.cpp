#include "expofit/pooling/marginal.hpp"

namespace expofit {
namespace {

constexpr int orders = 5; // from 0 to the fourth
using Polynomials = std::array<double, orders>;
using MeanDerivatives = std::array<Polynomials, orders>; // by their orders in the form and the life

// The means of Hermite's polynomials, from the moments.
Polynomials hermite(double first, double second, double third, double fourth) {
    return {1, first, second - 1, third - 3 * first, fourth - 6 * second + 3};
}

// Of the integral in the component's means, over the integral itself.
MeanDerivatives mean_derivatives(const Component& component, const CoarseIntegral& integral) {
    MeanDerivatives standard{}, own{};
    for (const Slice& slice : integral.slices) {
        if (!(slice.share > 0)) continue;
        const double z = slice.z1, *m = slice.moments;
        const Polynomials across = hermite(z, z * z, z * z * z, z * z * z * z),
                          along = hermite(m[0], m[1], m[2], m[3]);
        for (int i = 0; i < orders; ++i)
            for (int k = 0; i + k < orders; ++k)
                standard[i][k] += slice.share * across[i] * along[k];
    }
    const auto [a, b, c] = Factors(component);
    const double per_a = a > 0 ? 1 / a : 0, per_c = c > 0 ? 1 / c : 0;
    for (int p = 0; p < orders; ++p) {
        double factor = 1;
        for (int q = 0; p + q < orders; ++q, factor *= per_c) own[p][q] = factor * standard[0][q];
        // One more derivative in the form.
        for (int i = 0; p + i + 1 < orders; ++i)
            for (int k = 0; p + i + k + 1 < orders; ++k)
                standard[i][k] = per_a * (standard[i + 1][k] - b * per_c * standard[i][k + 1]);
    }
    return own;
}

// A derivative in a second moment is one in two means: the heat equation.
struct Operator {
    int form, life;
    double factor;
};
constexpr Operator operators[] = {{0, 1, 1}, {1, 0, 1}, {0, 2, 0.5}, {1, 1, 1}, {2, 0, 0.5}};
constexpr int weight_slot = 5;

} // namespace

void add_to_census(const Member& member, Census& census) {
    census.refused_groups += !member.sound();
    if (!member.exposed()) return;
    const Sample& sample = member.reading.sample;
    census.groups += 1;
    census.units += sample.units;
    if (sample.failures == 0) return;
    const Spread& spread = member.scaled.spread;
    const double log_time = member.scaled.log_unit + spread.mean;
    census.failing_groups += 1;
    census.failures += sample.failures;
    census.log_times += log_time;
    census.squared_log_times += log_time * log_time;
    census.distances += sample.failures * (spread.top - spread.mean);
}

void add_to_marginal(const Member& member, const Component* pair, Marginal& total) {
    if (!member.exposed()) return;
    CoarseIntegral integrals[2];
    member.integrate(pair, integrals);
    const double top = std::max(integrals[0].log_value, integrals[1].log_value);
    const double heights[] = {std::exp(integrals[0].log_value - top),
                              std::exp(integrals[1].log_value - top)};
    const double mixed = pair[0].weight * heights[0] + pair[1].weight * heights[1];
    Marginal ratio = Marginal::constant(1); // the derivatives of the integral, over it
    for (int k = 0; k < 2; ++k) {
        if (heights[k] == 0) continue;
        const MeanDerivatives own = mean_derivatives(pair[k], integrals[k]);
        const double by_weight = (k == 0 ? -1 : 1) * heights[k] / mixed,
                     share = pair[k].weight * heights[k] / mixed;
        const auto factor = [k](const Operator& of) {
            return of.factor * (k == 1 && of.form + of.life == 2 ? unusual_inflation : 1);
        };
        ratio.gradient[weight_slot] += by_weight;
        for (int i = 0; i < weight_slot; ++i) {
            const Operator& one = operators[i];
            ratio.gradient[i] += share * factor(one) * own[one.form][one.life];
            ratio.hessian[packed(weight_slot, i)] +=
                by_weight * factor(one) * own[one.form][one.life];
            for (int j = 0; j <= i; ++j) {
                const Operator& two = operators[j];
                ratio.hessian[packed(i, j)] += share * factor(one) * factor(two) *
                                               own[one.form + two.form][one.life + two.life];
            }
        }
    }
    total.add(chain(ratio, top + std::log(mixed), 1., -1.), 1);
}

} // namespace expofit
