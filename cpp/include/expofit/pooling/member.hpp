// One group's data, and the integral of its likelihood over a component of the population.
//
// Under a component, form = its mean + a z1 and life = its mean + b z1 + c z2, with z1 and z2
// standard normal. A slice is the line of one z1.
#pragma once

#include "expofit/data/scaled_sample.hpp"
#include "expofit/data/zeros.hpp"
#include "expofit/pooling/population.hpp"

namespace expofit {

struct Factors {
    double a, b, c;

    explicit Factors(const Component& component);
};

// The nodes of a slice: enough for an integral to four digits; and for a grid that gives tails.
inline constexpr std::size_t coarse_nodes = 10, fine_nodes = most_slice_nodes;

struct Slice {
    Form form;
    double z1, life;   // the life where z2 is 0
    double share;      // of the integral
    double moments[4]; // of z2
};

template <std::size_t Count, std::size_t Nodes> struct Integral {
    double log_value = 0;
    double centre = 0, deviation = 1; // of z1
    std::array<Slice, Count> slices;
    // A row for each node and a column for each slice.
    std::array<double, Count * Nodes> z2, shares;
};
using CoarseIntegral = Integral<padding, coarse_nodes>;
using FineIntegral = Integral<fine_nodes, fine_nodes>;

class Member {
  public:
    Member(Context& in, const Request& request, const LawAxes& along, Input input);

    Context& context;
    const LawAxes& axes;
    Input others; // than the zeros
    Zeros zeros;
    Reading reading;
    ScaledSample scaled;

    [[nodiscard]] bool sound() const { return reading.reason == Reason::none; }
    [[nodiscard]] bool exposed() const { return sound() && reading.sample.rows() > 0; }

    // Over a pair of components.
    void integrate(const Component* pair, CoarseIntegral* out) const;
    // On an even grid, which the coarse integral places.
    void refine(const Component& component, const CoarseIntegral& coarse, FineIntegral& out) const;

    // As the kernels take it for the group's rows.
    [[nodiscard]] Point point_at(double life, const Form& form) const;
    [[nodiscard]] double log_likelihood(double life, const Form& form) const;

  private:
    void settle(const Component& component, CoarseIntegral& out) const;
    template <class Out>
    void integrate_slices(const Component&, const Rule& across, const Rule& along, Out& out,
                          double* heights) const;

    Observations rows_;
    bool separable_ = false;
};

// Few ages that stand for many in any sum that is smooth in the age. They must be positive.
Column condensed(Context& context, const Column& ages);

} // namespace expofit
