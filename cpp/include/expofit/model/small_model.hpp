// A regular law in one or two unknowns, without covariates, truncation, weights or a cured share.
// It has the likelihood and the modified root of a LifeModel, in jets of a fixed size.
#pragma once

#include "expofit/charts/chart.hpp"
#include "expofit/data/reading.hpp"
#include "expofit/math/plane.hpp"
#include "expofit/model/remedy.hpp"

namespace expofit {

class SmallModel {
  public:
    [[nodiscard]] static bool covers(const Request& request, const Input& input,
                                     const Sample& sample);

    // Unless `calibrated`, there is no modified root.
    SmallModel(Context& context, const Request& request, const Sample& sample, const Params& fitted,
               bool calibrated);
    SmallModel(const SmallModel&) = delete;
    SmallModel& operator=(const SmallModel&) = delete;

    // The unknowns are the chart's active coordinates. A lone one has a standard normal beside it,
    // on which nothing depends.
    struct Site {
        Unknowns at;
        Placement placed;
        Plane drop; // of the log-likelihood from its peak; NaN outside the chart
    };

    // Nothing else is of use without an interior peak, and a root that needs no simulation.
    [[nodiscard]] bool regular() const { return regular_; }
    [[nodiscard]] const Chart& chart() const { return *chart_; }
    [[nodiscard]] const Site& peak() const { return peak_; }
    [[nodiscard]] const Remedy& remedy() const { return remedy_; }
    [[nodiscard]] Site site(const Unknowns& at) const;
    // From a function of the kernels' variables.
    [[nodiscard]] Plane in_unknowns(const Derivatives& f, const Placement& placed) const;

    // From the signed root at a site. Its hypothesis holds `along` a direction, in which the drop
    // has this curvature. An exact root stands in if the hypothesis is given, and there is one.
    [[nodiscard]] double modified(double root, const Site& site, const Unknowns& along,
                                  double curvature, const Hypothesis* hypothesis) const;

  private:
    // A tangent's canonical parameter is the log-likelihood under two sets of weights or, if
    // `in_time`, its slope as all times move.
    struct Tangent {
        std::array<Observations, 2> rows;
        bool in_time;
        Unknowns at_peak{};
        double scaling = nan; // sqrt |information| / |d canonical / d unknowns|, there
    };
    struct Canonical {
        Unknowns value;
        std::array<Unknowns, 2> gradient;
    };

    bool find_peak(const Params& fitted);
    bool prepare_roots(const Sample& sample);
    [[nodiscard]] Unknowns gradient_of(const double* gradient, const Placement& placed) const;
    [[nodiscard]] Tangent tangent_on(const Observations& rows, bool in_time) const;
    [[nodiscard]] Canonical canonical(const Tangent& tangent, const Site& site) const;

    Context& context_;
    const Family& family_;
    ScaledSample scaled_;
    std::unique_ptr<const Chart> chart_;
    std::array<int, 2> slots_{-1, -1};
    double highest_ = 0; // the log-likelihood at the peak
    Site peak_{};
    Remedy remedy_;
    std::optional<Tangent> by_failure_, by_time_;
    std::function<double(const Hypothesis&)> exact_;
    bool regular_ = false;
};

} // namespace expofit
