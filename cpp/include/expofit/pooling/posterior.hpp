// What a group's law may be, given its population and its own data.
#pragma once

#include "expofit/inference/questions.hpp"
#include "expofit/pooling/member.hpp"

namespace expofit {

// Of (log power, log shape, log scale), packed.
using LawCovariance = std::array<double, packed(3, 0)>;

class Posterior {
  public:
    Posterior(const Member& of, const Population& in);

    const Member& member;
    const Population& population;
    // One for each component.
    std::vector<CoarseIntegral> integrals;
    std::vector<double> weights;

    // At the means of the life and the form.
    [[nodiscard]] Estimate estimate() const;
    [[nodiscard]] LawCovariance covariance() const;
};

// The posterior on even grids, from which any quantity's tails follow.
class PosteriorGrid {
  public:
    explicit PosteriorGrid(const Posterior& posterior);

    struct Part {
        FineIntegral integral;
        double c; // of its component's Factors
    };
    static constexpr std::size_t part_size = fine_nodes * fine_nodes;

    [[nodiscard]] std::span<const Part> parts() const { return parts_; }
    // The quantity's values go here, in the order of the parts' nodes, before `take` is called.
    [[nodiscard]] std::span<double> values() const { return values_; }
    void take();
    // One that is a function of the form, plus the life if `with_life`.
    void take(const std::function<double(const Form&)>& of_form, bool with_life);

    [[nodiscard]] double below(double value) const;
    // The value below which this share lies. `start` is a guess at it.
    [[nodiscard]] double quantile(double share, double start = nan) const;

  private:
    const Kernels& kernels_;
    std::vector<Part> parts_;
    std::span<double> values_, weights_, centres_, reciprocal_widths_;
    Triangles cells_{};
    double mean_ = 0, deviation_ = 1;
};

// On a parameter, a quantile or a reliability, with the chance `tail` beyond each end that is
// `wanted`. Times are measured from the location.
Range posterior_bounds(PosteriorGrid& grid, const LawAxes& axes, const Question& question,
                       double tail, const Bounds& wanted);

} // namespace expofit
