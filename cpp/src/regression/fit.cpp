#include "expofit/regression/fit.hpp"

#include "expofit/estimators/registry.hpp"
#include "expofit/inference/quantity.hpp"
#include "expofit/search/search.hpp"
#include "expofit/solve/ridge.hpp"

namespace expofit {
namespace {

using RegressionPlace = RegressionLikelihood::Place;

// The curvature left along one coordinate once all the others are at their best.
double profile_curvature(const SizedJet& f, const MaskOf<any_size>& active, int slot) {
    Numbers unit(active.size());
    unit[slot] = 1;
    const auto solved = solve_definite<any_size>(f, active, unit);
    return solved ? 1 / (*solved)[slot] : 0;
}

class RegressionSearch {
  public:
    explicit RegressionSearch(Context& context, const RegressionLikelihood& likelihood)
        : context_(context), likelihood_(likelihood), chart_(likelihood.chart()),
          whole_(likelihood.surface()) {
        at.resize(whole_.active.size());
        std::ranges::copy(likelihood.design.start,
                          std::ranges::copy(chart_.start(chart_.sketch()), at.begin()).out);
    }

    RegressionPlace at;

    // One descent in all the variables settles nearly every fit. The search that a plain fit has
    // takes the rest, with the coefficients profiled out.
    Optimum run() {
        const auto first = minimise(whole_, at);
        const Coordinates reached = RegressionLikelihood::leading(first.at);
        const Point point = chart_.place(reached).point;
        if (first.outcome == Outcome::interior) {
            at = first.at;
            const int slot = chart_.course.slot;
            if (!doubtful(point, slot < 0 ? inf : profile_curvature(first.f, whole_.active, slot)))
                return {Outcome::interior, point, first.f.value};
        }
        refuge_ = at;
        across_ = whole_;
        std::fill_n(across_.active.begin(), max_variables, false);
        Objective objective;
        objective.at = [this](Point& where) { return profiled(where); };
        objective.floor = whole_.floor;
        objective.doubtful = [this](const Point& where, double, double curvature) {
            return doubtful(where, curvature);
        };
        Optimum optimum = search(context_, chart_, objective, chart_.sketch(),
                                 first.outcome == Outcome::interior ? &reached : nullptr);
        if (optimum.outcome == Outcome::stalled) {
            optimum.diverges |= first.outcome == Outcome::bound || first.outcome == Outcome::flat;
            return optimum;
        }
        optimum.value = profiled(optimum.point).value;
        return optimum;
    }

    // Whether the coefficients came to rest at the last point.
    [[nodiscard]] bool settled() const { return settled_; }

  private:
    // Each coefficient uses up a failure.
    [[nodiscard]] bool doubtful(const Point& point, double curvature) const {
        const double spare =
            chart_.frame.failures - static_cast<double>(likelihood_.design.columns);
        return chart_.may_hide_peaks(point, curvature) ||
               (chart_.course.slot >= 0 && spare < few_failures);
    }

    // The best coefficients at one place, and how they move with each of its coordinates.
    struct Visit {
        RegressionPlace at;
        std::array<Numbers, max_variables> drift{};
    };

    // The search jumps about, so coefficients start from the nearest place that it has been.
    [[nodiscard]] RegressionPlace predicted(const Coordinates& where) const {
        constexpr double trusted_distance = 3; // a little more than a long step along the ridge
        const auto distance = [&](const Visit& visit) {
            double largest = 0;
            for (int i = 0; i < max_variables; ++i)
                largest = std::max(largest, std::abs(where[i] - visit.at[i]));
            return largest;
        };
        if (visits_.empty()) return refuge_;
        const Visit& nearest = *std::ranges::min_element(visits_, {}, distance);
        RegressionPlace guess = nearest.at;
        for (int i = 0; i < max_variables && distance(nearest) < trusted_distance; ++i)
            for (std::size_t b = 0; b < nearest.drift[i].size(); ++b)
                guess[b] += nearest.drift[i][b] * (where[i] - nearest.at[i]);
        std::ranges::copy(where, guess.begin());
        return guess;
    }

    Derivatives profiled(const Point& point) {
        across_.at = [&](const RegressionPlace& where) {
            return likelihood_.at_point(point, where);
        };
        const Coordinates where = chart_.locate(point);
        auto best = minimise(across_, predicted(where), tracing_tolerance);
        if (best.outcome != Outcome::interior)
            if (auto again = minimise(across_, refuge_, tracing_tolerance);
                again.f.value < best.f.value)
                best = std::move(again);
        if (!(best.f.value < inf)) return Derivatives::constant(inf);
        at = best.at;
        std::ranges::copy(where, at.begin());
        settled_ = best.outcome == Outcome::interior;

        Visit& visit = visits_.emplace_back(Visit{at});
        const Placement placed = chart_.place(where);
        Derivatives f = leading_part(best.f);
        Numbers mixed(at.size());
        for (int i = 0; i < chart_.family.slots.count(); ++i) {
            for (int b = max_variables; b < std::ssize(at); ++b)
                mixed[b] = best.f.hessian[packed(b, i)];
            const auto response = solve_definite<any_size>(best.f, across_.active, mixed);
            for (int j = 0; response && j < max_variables; ++j) {
                if (settled_) visit.drift[j].resize(at.size());
                for (int b = max_variables; b < std::ssize(at); ++b) {
                    if (j <= i)
                        f.hessian[packed(i, j)] -= (*response)[b] * best.f.hessian[packed(b, j)];
                    if (settled_)
                        visit.drift[j][b] -= (*response)[b] * placed.variables[i].gradient[j];
                }
            }
        }
        return f;
    }

    Context& context_;
    const RegressionLikelihood& likelihood_;
    const Chart& chart_;
    SurfaceOf<any_size> whole_, across_;
    RegressionPlace refuge_; // for when the predicted coefficients lead nowhere
    std::vector<Visit> visits_;
    bool settled_ = true;
};

// The quantities' gradients are the rows of a matrix D, and the covariance is D H^-1 M H^-1 D',
// with M the information H itself or the scores' products.
void describe(const RegressionLikelihood& likelihood, const RegressionPlace& at, const Input& input,
              RegressionFit& fit) {
    const Design& design = likelihood.design;
    const std::size_t size = at.size();
    const Numbers origin(design.columns);
    std::vector<Numbers> gradients, solved;
    gradients.reserve(size);
    solved.reserve(size);
    fit.values.resize(size);
    for (const Target target : {Target::power, Target::shape, Target::scale}) {
        SizedJet quantity = regression_quantity(likelihood, at, target, origin);
        fit.values[gradients.size()] = quantity.value;
        gradients.push_back(std::move(quantity.gradient));
    }
    for (std::size_t j = 0; j < design.columns; ++j) {
        fit.values[gradients.size()] = at[max_variables + j] / design.units[j];
        gradients.emplace_back(size)[max_variables + j] = 1 / design.units[j];
    }
    if (fit.estimate.status != Status::ok) return;
    const auto surface = likelihood.surface();
    const SizedJet information = surface.at(at);
    if (!is_finite(information)) return;
    for (const auto& gradient : gradients) {
        auto column = solve_definite<any_size>(information, surface.active, gradient);
        if (!column) return;
        solved.push_back(std::move(*column));
    }
    const auto products = [&](const std::vector<Numbers>& others) {
        Numbers matrix(size * size);
        for (std::size_t k = 0; k < matrix.size(); ++k)
            matrix[k] = std::inner_product(solved[k / size].begin(), solved[k / size].end(),
                                           others[k % size].begin(), 0.);
        return matrix;
    };
    fit.covariance = fit.inverse_information = products(gradients);
    if (!input.weights) return;
    const auto units = likelihood.unit_terms(at, input);
    const Numbers scores = likelihood.score_products(units, units, input);
    for (std::size_t a = 0; a < size; ++a)
        for (std::size_t b = 0; b < size; ++b)
            gradients[a][b] =
                std::inner_product(solved[a].begin(), solved[a].end(), &scores[b * (size + 1)], 0.);
    fit.covariance = products(gradients);
}

} // namespace

SizedJet regression_quantity(const RegressionLikelihood& likelihood, const RegressionPlace& at,
                             Target target, std::span<const double> x) {
    const Chart& chart = likelihood.chart();
    const Design& design = likelihood.design;
    const Placement placed = chart.place(RegressionLikelihood::leading(at));
    Derivatives own = Derivatives::constant(0);
    if (target == Target::scale)
        own = chart.log_scale(placed.point) + Derivatives::constant(design.frame.log_unit);
    else if ((target == Target::power && chart.family.power_slot > 0) ||
             (target == Target::shape && chart.family.shape_slot > 0))
        own = log_form(chart.family, target, placed.point);
    SizedJet f = sized(compose(own, placed.variables));
    f.gradient.resize(at.size());
    f.hessian.resize(packed(static_cast<int>(at.size()), 0));
    for (std::size_t j = 0; (target == Target::scale || target == Target::contrast) && j < x.size();
         ++j) {
        f.gradient[max_variables + j] =
            (x[j] - (target == Target::scale ? design.centres[j] : 0)) / design.units[j];
        f.value += f.gradient[max_variables + j] * at[max_variables + j];
    }
    return f;
}

RegressionFit regress(Context& context, const Execution& execution, const Request& request,
                      const Input& input, const Covariates& covariates) {
    const Reading reading = read_sample(context, input, request);
    const auto result = [&](const Estimate& estimate, std::size_t culprit = 0) {
        RegressionFit fit{estimate, culprit};
        fit.estimate.units = reading.units + reading.unexposed;
        fit.estimate.failures = reading.failures;
        if (reading.position >= 0) fit.estimate.position = reading.position;
        if (reading.omitted_times) fit.estimate.add(Note::omitted_times);
        return fit;
    };
    const auto coefficients = static_cast<int>(std::ranges::count_if(covariates.known, is_free));
    Reason reason = reading.refusal(std::max(count_free(request.known), 1));
    if (reason == Reason::none && reading.units < count_free(request.known) + coefficients)
        reason = Reason::too_few;
    if (reason != Reason::none) return result(failure(Status::invalid_data, reason));

    const Design design(context, request, input, reading.sample, covariates);
    if (design.reason != Reason::none) {
        Estimate refusal = failure(Status::invalid_data, design.reason);
        if (design.reason == Reason::bad_covariate)
            refusal.position = static_cast<double>(design.position);
        return result(refusal, design.culprit);
    }
    const RegressionLikelihood likelihood(context, execution, request, design, covariates.known);
    const Chart& chart = likelihood.chart();
    RegressionSearch search(context, likelihood);
    Estimate found;
    if (design.columns == 0) {
        found = estimate(context, request, input);
        if (found.usable())
            std::ranges::copy(chart.locate(chart.point(found.params)), search.at.begin());
    } else {
        constexpr double swamping =
            1e7; // as for a plain fit: the likelihood was rising without bound
        Optimum optimum = search.run();
        optimum.diverges |=
            optimum.outcome != Outcome::interior && likelihood.cancelled() > swamping;
        found = estimate_from(chart, optimum);
        if (design.deficient && (!search.settled() || !found.usable()))
            return result(failure(Status::no_solution, Reason::infinite_coefficient),
                          design.culprit);
        if (found.status == Status::ok && !search.settled()) found.status = Status::boundary;
        if (found.status == Status::ok && found.limit != Limit::none) found.add(Note::better_limit);
        if (found.usable()) found.loglik = design.frame.constant - optimum.value;
    }
    RegressionFit fit = result(found);
    if (found.usable()) describe(likelihood, search.at, input, fit);
    return fit;
}

} // namespace expofit
