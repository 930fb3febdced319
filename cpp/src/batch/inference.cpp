#include "expofit/batch/entry.hpp"
#include "expofit/distribution/conditional.hpp"
#include "expofit/inference/covariance.hpp"
#include "expofit/inference/direct.hpp"
#include "expofit/inference/engine.hpp"
#include "expofit/model/life_model.hpp"
#include "expofit/regression/problem.hpp"

namespace expofit {
namespace {

struct Fitted {
    Sample sample;
    Estimate estimate; // its parameters alone, with a known location taken as 0
};

// The sample, if it has an estimate and a likelihood.
std::optional<Fitted> fitted_sample(Context& context, const Request& request, const Input& input,
                                    Table<const double> params, std::size_t column) {
    Estimate fitted = success(params_in(params, column));
    if (!fitted.usable()) return std::nullopt;
    if (!is_free(request.known.loc)) fitted.params.loc = 0;
    if (request.cured_share != 0) fitted.cured_share = params(parameters.size(), column);
    const Reading reading = read_sample(context, input, request);
    return reading.refusal(count_free(request.known)) == Reason::none
               ? std::optional(Fitted{reading.sample, fitted})
               : std::nullopt;
}

// How many of the survivors are expected to fail within a further time.
double expected_failures(Context& context, const Family& family, const Fitted& fit,
                         const Column& survivors, double horizon) {
    const Family& own = *family.known_location;
    const Law law = make_law(own, fit.estimate.params);
    const Decay<double> shares = decay(depletion_of(fit.estimate.cured_share));
    const Context::Scope scope(context);
    const std::size_t n = survivors.size();
    const auto so_far = context.scratch(n), lost = context.scratch(n), unused = context.scratch(n);
    further_hazards(context, own, law, survivors.values, horizon, so_far, lost);
    context.kernels.decays(lost.data(), n, 1, unused.data(), lost.data());
    double sum = 0;
    for (std::size_t i = 0; i < n; ++i)
        sum += survivors.weight(i) * lost[i] *
               (shares.lost > 0 ? mixed_survival(-so_far[i], decay(so_far[i]), shares).ds : 1);
    return sum;
}

// The value of a quantity that the request or the sample settles, or else NaN.
double settled_value(const Request& request, bool any_running, const Question& question) {
    const auto [target, at, condition] = question;
    if (target == Target::forecast) return !any_running || at == 0 ? 0 : nan;
    if (target == Target::sf && (at == -inf || (!is_free(request.known.loc) && at <= 0))) return 1;
    const bool share = target == Target::cured_share || (target == Target::sf && at == inf);
    return share ? request.cured_share : nan;
}

// One sample's columns of the table of bounds.
class Answers {
  public:
    Answers(const Request& request, const Bounds& bounds, Table<double> out, std::size_t sample,
            std::size_t covariates = 0)
        : request_(request), bounds_(bounds), out_(out), first_(sample * bounds.each),
          covariates_(covariates), origin_(is_free(request.known.loc) ? 0 : request.known.loc) {
        for (std::size_t k = 0; k < bounds.each; ++k)
            for (std::size_t row = 0; row < 3; ++row) out(row, first_ + k) = nan;
    }

    // Its times are measured from a known location.
    [[nodiscard]] Question question(std::size_t k) const {
        return {bounds_.target,
                bounds_.at[(first_ + k) % bounds_.at.size()] -
                    (bounds_.target == Target::sf ? origin_ : 0),
                {bounds_.conditions + k * covariates_, covariates_}};
    }

    void set_expected(std::size_t k, double failures) const { out_(2, first_ + k) = failures; }

    // Each question that is still open gets ends_of(it), if that has a value. Returns whether all
    // are then answered.
    template <class Ends> bool fill_by(Ends ends_of) const {
        bool all = true;
        for (std::size_t k = 0; k < bounds_.each; ++k) {
            const Question asked = question(k);
            if (std::isnan(asked.at) || !std::isnan(out_(!bounds_.lower, first_ + k))) continue;
            const std::optional<Range> ends = ends_of(asked);
            if (ends) set(k, *ends);
            all &= ends.has_value();
        }
        return all;
    }

    // By what needs no model.
    bool fill_settled(bool any_running = false) const {
        return fill_by([&](const Question& asked) {
            const double value = settled_value(request_, any_running, asked);
            return std::isnan(value) ? std::nullopt : std::optional(Range{value, value});
        });
    }

    // The rest, by the engine. `done` counts the bounds.
    void fill(Inference& inference, double& done) const {
        fill_by([&](const Question& asked) {
            const auto bound = [&](bool wanted, int side) {
                const double found = wanted ? mixed_bound(inference, asked, side) : nan;
                done += wanted;
                return found;
            };
            return Range{bound(bounds_.lower, 1), bound(bounds_.upper, -1)};
        });
    }

  private:
    // A known cured share is put on top of the bounds for the other units, which never pass it.
    [[nodiscard]] double mixed_bound(Inference& inference, Question asked, int side) const {
        const double cured = is_free(request_.cured_share) ? 0 : request_.cured_share;
        if (asked.target == Target::quantile) asked.at /= 1 - cured;
        if (asked.target == Target::quantile && asked.at >= 1) return inf;
        const double found = inference.bound(asked, side);
        return asked.target == Target::sf ? cured + (1 - cured) * found : found;
    }

    void set(std::size_t k, Range ends) const {
        // The two sides are found apart, and at a level near 0 their errors may cross.
        if (ends.low > ends.high) std::swap(ends.low, ends.high);
        const double shift = bounds_.target == Target::quantile ? origin_ : 0;
        out_(0, first_ + k) = ends.low + shift;
        out_(1, first_ + k) = ends.high + shift;
    }

    const Request& request_;
    const Bounds& bounds_;
    Table<double> out_;
    std::size_t first_, covariates_;
    double origin_;
};

// Returns whether every question has its answer.
bool answer_directly(Context& context, const Request& request, const Fitted& fit,
                     const Column& unexposed, const Bounds& bounds, const Answers& answers) {
    const Context::Scope scope(context);
    const SmallModel model(context, request, fit.sample, fit.estimate.params, bounds.calibrated);
    if (!model.regular()) return false;
    const auto survivors = bounds.target == Target::forecast
                               ? survivors_of(context, fit.sample.right, unexposed)
                               : std::vector<Survivors>();
    DirectBounds direct(context, model, bounds, survivors);
    return answers.fill_by([&](const Question& asked) { return direct.ends(asked); });
}

void answer_sample(Context& context, const Execution& execution, const Request& request,
                   const Input& input, const Fitted& fit, const Bounds& bounds,
                   const Answers& answers, double& done) {
    const bool located = is_free(request.known.loc);
    if (!located && fit.sample.summary.min == 0) return; // kept zeros have no likelihood
    const bool forecast = bounds.target == Target::forecast;
    const Column running = forecast ? running_ages(context, input, request) : Column();
    for (std::size_t k = 0; forecast && k < bounds.each; ++k)
        answers.set_expected(
            k, expected_failures(context, *request.family, fit, running, answers.question(k).at));
    if (!bounds.lower && !bounds.upper) return;
    if (answers.fill_settled(!running.empty())) return;
    const Column unexposed = forecast ? running_ages(context, input, request, true) : Column();
    if (bounds.direct && SmallModel::covers(request, input, fit.sample) &&
        answer_directly(context, request, fit, unexposed, bounds, answers))
        return;
    // With an unknown location the likelihood is unbounded, and only a profile stays at its peak.
    const auto penalty =
        located && bounds.calibrated ? LocationPenalty(fit.sample) : LocationPenalty();
    with_likelihood(context, request, fit.sample, penalty, [&](const LifeLikelihood& likelihood) {
        const Lives lives{request, input, fit.sample, nullptr, nullptr, unexposed};
        const LifeModel model(context, lives, likelihood);
        Inference inference(context, execution, model, place_of(likelihood, fit.estimate), bounds);
        answers.fill(inference, done);
    });
}

// Runs work(context, execution, done) for one sample, whose simulations may take the threads.
// Progress is the share of `steps` that it has counted as done.
template <class Work> void run_alone(const Execution& execution, double steps, Work work) {
    double done = 0;
    const Execution own{execution.kernels, execution.workers,
                        [&](double) { execution.check_in(done / steps); }};
    for_each_item(own, 1, 0, [&](Context& context, std::size_t) { work(context, own, done); });
}

double steps_of(const Bounds& bounds) {
    return static_cast<double>(bounds.each) * (bounds.lower + bounds.upper);
}

// Calls use(the engine, the problem), unless the data are refused.
template <class Use>
void with_regression(Context& context, const Execution& execution, const Request& request,
                     const Regressed& fit, const Bounds& bounds, Use use) {
    with_problem(context, execution, request, fit.input, fit.covariates,
                 [&](const RegressionProblem& problem, Lives lives) {
                     std::vector<Unit> unexposed;
                     if (bounds.target == Target::forecast)
                         visit_running(fit.input, request, true,
                                       [&](const Unit& unit) { unexposed.push_back(unit); });
                     lives.unexposed_units = unexposed;
                     const LifeModel model(context, lives, problem.likelihood);
                     Inference inference(context, execution, model,
                                         problem.place_at(fit.values, fit.centres), bounds);
                     use(inference, problem);
                 });
}

} // namespace

void covariances(const Execution& execution, const Request& request, const Samples& samples,
                 Table<const double> params, Table<double> out) {
    for_each_item(execution, samples.count, samples.all.size, [&](Context& context, std::size_t i) {
        const auto fit = fitted_sample(context, request, samples[i], params, i);
        const auto covariance =
            fit ? covariance_of(context, request, fit->sample, fit->estimate, samples[i])
                : std::nullopt;
        for (std::size_t k = 0; k < covariance_size * covariance_size; ++k)
            out(k, i) = covariance ? (*covariance)[k / covariance_size][k % covariance_size] : nan;
    });
}

void likelihood_intervals(const Execution& execution, const Request& request,
                          const Samples& samples, Table<const double> params, const Bounds& bounds,
                          Table<double> out) {
    const auto answer = [&](Context& context, const Execution& own, std::size_t i, double& done) {
        const Answers answers(request, bounds, out, i);
        if (const auto fit = fitted_sample(context, request, samples[i], params, i))
            answer_sample(context, own, request, samples[i], *fit, bounds, answers, done);
    };
    if (samples.count == 1)
        return run_alone(execution, steps_of(bounds),
                         [&](Context& context, const Execution& own, double& done) {
                             answer(context, own, 0, done);
                         });
    // In fits: what a profile costs, and about the least that a calibrated bound does.
    constexpr std::size_t by_profile = 20, by_calibration = 200;
    const Execution serial{execution.kernels, 1, {}};
    for_each_item(execution, samples.count,
                  samples.all.size * bounds.each *
                      (bounds.calibrated ? by_calibration : by_profile),
                  [&](Context& context, std::size_t i) {
                      double done = 0;
                      answer(context, serial, i, done);
                  });
}

void regression_intervals(const Execution& execution, const Request& request, const Regressed& fit,
                          const Bounds& bounds, Table<double> out) {
    const Answers answers(request, bounds, out, 0, fit.covariates.known.size());
    run_alone(execution, steps_of(bounds),
              [&](Context& context, const Execution& own, double& done) {
                  with_regression(context, own, request, fit, bounds,
                                  [&](Inference& inference, const RegressionProblem&) {
                                      answers.fill_settled(
                                          bounds.target == Target::forecast &&
                                          !running_ages(context, fit.input, request).empty());
                                      answers.fill(inference, done);
                                  });
              });
}

Test regression_test(const Execution& execution, const Request& request, const Regressed& fit,
                     const Question& question, double value, Simulations& known) {
    Test test;
    run_alone(execution, 1, [&](Context& context, const Execution& own, double&) {
        with_regression(
            context, own, request, fit, {.known = &known},
            [&](Inference& inference, auto&&...) { test = inference.test(question, value); });
    });
    return test;
}

Test regression_test(const Execution& execution, const Request& request, const Regressed& fit,
                     const Regressed& smaller) {
    Test test;
    const auto use = [&](Inference& inference, const RegressionProblem& problem) {
        MaskOf<any_size> held(problem.likelihood.variables);
        std::ranges::transform(smaller.covariates.known,
                               held.begin() + problem.likelihood.first_coefficient,
                               std::not_fn(is_free));
        test = inference.test_of_variables(held, problem.place_at(smaller.values, smaller.centres));
    };
    run_alone(execution, 1, [&](Context& context, const Execution& own, double&) {
        with_regression(context, own, request, fit, {}, use);
    });
    return test;
}

} // namespace expofit
