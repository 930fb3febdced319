#include "expofit/pooling/search.hpp"

#include <map>

#include "expofit/solve/newton.hpp"

namespace expofit {
namespace {

// The coordinates: the two means, Cholesky's factor of the covariance, and the root of the unusual
// groups' weight. A spread of 0 is then an ordinary point, at which the slope is 0.
enum Coordinate : std::uint8_t { life_at, form_at, life_root, cross_root, form_root, weight_root };
constexpr int coordinates = Marginal::variables;
constexpr double weight_unit = 0.2, most_weight_root = 3; // a weight of 0.36

// Added to each standard deviation in squares, so that no derivative divides by 0.
constexpr double spread_floor = 1e-3, weight_floor = 1e-9;

// The unusual groups have these deviations besides: lives a factor of 4.5 apart, and forms of 1.5.
constexpr double unusual_life = 1.5, unusual_form = 0.4;

// A mean form that is known no better than this is not known.
constexpr double largest_form_error = 1.5;
constexpr Range log_powers{-3, 4};

struct Pass {
    Numbers at;
    double log_power = nan;
    Marginal marginal{};
};

struct PowerFit {
    double log_power;
    SolutionOf<any_size> best;
};

class PopulationSearch {
  public:
    // A group's life is that by which `share` has failed.
    PopulationSearch(const Request& request, const Census& census, const MarginalPass& pass,
                     double share)
        : loglog_(std::log(-std::log(share))), axes_(request, loglog_), pass_(pass),
          origin_(axes_.settled()) {
        choose_origin(census);
        const bool life = axes_.free_life, form = axes_.free_form;
        surface_.active = {life, form, life, life && form, form, true};
        constexpr double far = 30, widest_life = 20, widest_form = 3;
        surface_.bounds = {{-far * far, far * far},     {-far, far},
                           {-widest_life, widest_life}, {-widest_form, widest_form},
                           {-widest_form, widest_form}, {-most_weight_root, most_weight_root}};
        constexpr double per_group = 5; // more failures add little to what is known of the spreads
        information_ = std::min(census.failures, per_group * census.groups);
        // A start from fewer groups saves most of the passes over a very large fleet.
        constexpr double ample = 10'000, ample_failing = 2000, worthwhile = 0.25;
        const double pilot = std::max(ample / census.groups, ample_failing / census.failing_groups);
        if (pilot < worthwhile) pilot_share_ = pilot;
    }

    [[nodiscard]] bool has_two_coordinates() const {
        return axes_.free_life && axes_.free_form && !axes_.free_power;
    }

    // At the usual groups of another search, whose lives are at another share.
    void start_from(const PopulationSearch& other, const Component& usual) {
        constexpr double step = 1e-4;
        const auto offset = [&](double by) {
            const Form form = other.axes_.form_at(usual.form + by, usual.log_power);
            return form.offset(other.axes_.u_at(loglog_, form.point));
        };
        const double slope = (offset(step) - offset(-step)) / (2 * step);
        const double covariance = usual.covariance + slope * usual.form_variance;
        const double life =
            std::sqrt(usual.life_variance + slope * (usual.covariance + covariance));
        origin_.life = usual.life + offset(0);
        origin_.form = usual.form;
        width_ = other.width_;
        unit_ = other.unit_;
        spread_within_ = other.spread_within_;
        const double cross = covariance / life;
        given_ = {0,
                  0,
                  life / unit_,
                  cross,
                  std::sqrt(usual.form_variance - cross * cross),
                  std::sqrt(1 - usual.weight) / weight_unit};
    }

    std::optional<FittedPopulation> run() {
        if (axes_.free_form && axes_.free_life && one_time_) return std::nullopt;
        const PowerFit centre = axes_.free_power ? fit_power() : fit_at(origin_.log_power);
        std::vector<PowerFit> fits{centre};
        FittedPopulation out{.loglog = loglog_,
                             .loglik = nan,
                             .estimate = {},
                             .typical = {},
                             .spread = {},
                             .log_powers = {centre.log_power, centre.log_power},
                             .predictions = {},
                             .narrow = {}};
        if (axes_.free_power) {
            out.log_powers = {power_end(centre, log_powers.low),
                              power_end(centre, log_powers.high)};
            for (const double end : {out.log_powers.low, out.log_powers.high})
                fits.push_back(fit_at(log_powers.clamp(end)));
        }
        if (!predict(fits, out) || !estimate(centre, out)) return std::nullopt;
        return out;
    }

  private:
    // Among few failures, their mean distance below the top is that between two quantiles whose
    // shares differ by a factor of e.
    void choose_origin(const Census& census) {
        const double seen = census.distances / census.failures, distance = seen > 0 ? seen : 1;
        const auto distance_at = [&](double form) {
            const Form own = axes_.form_at(form, origin_.log_power);
            return (axes_.u_at(loglog_, own.point) -
                    axes_.u_at(std::log1p(std::exp(loglog_)), own.point)) /
                   own.point.shape.slope;
        };
        if (axes_.free_form) {
            const Range forms{-2, axes_.family.slots.slope > 0 ? 20. : 5.};
            const auto miss = [&](double form) { return std::log(distance_at(form) / distance); };
            origin_.form =
                monotone_root(miss, 0, forms).value_or(miss(0) > 0 ? forms.high : forms.low);
        }
        width_ = distance_at(origin_.form);
        const double mean = census.log_times / census.failing_groups;
        const double variance = census.squared_log_times / census.failing_groups - mean * mean;
        constexpr double rounding = 1e-12;
        one_time_ = seen < rounding && variance < rounding * (1 + mean * mean);
        unit_ = std::sqrt(std::max(width_ * width_, variance));
        constexpr double slight = 0.02;
        spread_within_ = seen > slight * unit_;
        if (axes_.free_life) origin_.life = mean + width_;
    }

    // The variables of a Marginal. Without `floors` they are as the user is told them.
    void to_moments(const Numbers& at, Marginal (&moments)[coordinates], bool floors = true) const {
        const auto x = [&](int i) { return Marginal::variable(at[i], i); };
        const auto plus = [](Marginal jet, double constant) {
            jet.value += constant;
            return jet;
        };
        const double least = floors ? spread_floor * spread_floor : 0;
        moments[0] = plus(x(life_at) * unit_, origin_.life);
        moments[1] = plus(x(form_at), origin_.form);
        moments[2] = plus(x(life_root) * x(life_root) * (unit_ * unit_),
                          axes_.free_life * least * width_ * width_);
        moments[3] = x(life_root) * x(cross_root) * unit_;
        moments[4] = plus(x(cross_root) * x(cross_root) + x(form_root) * x(form_root),
                          axes_.free_form * least);
        moments[5] = plus(x(weight_root) * x(weight_root) * (weight_unit * weight_unit),
                          floors * weight_floor);
    }

    // `errors` are the second moments of the means' own error.
    [[nodiscard]] std::vector<Component> pair_at(const Numbers& at, double log_power,
                                                 bool floors = true,
                                                 std::array<double, 3> errors = {}) const {
        Marginal m[coordinates];
        to_moments(at, m, floors);
        const double weight = std::min(m[5].value, 0.5);
        const Component usual{1 - weight,
                              m[0].value,
                              m[1].value,
                              m[2].value + errors[0],
                              m[3].value + errors[1],
                              m[4].value + errors[2],
                              log_power};
        return {usual,
                {weight, usual.life, usual.form,
                 unusual_inflation * usual.life_variance +
                     axes_.free_life * unusual_life * unusual_life,
                 unusual_inflation * usual.covariance,
                 unusual_inflation * usual.form_variance +
                     axes_.free_form * unusual_form * unusual_form,
                 log_power}};
    }

    // It falls again beyond a spread of 3 units in the life and of 1 in the form.
    [[nodiscard]] Marginal lift(const Marginal (&m)[coordinates]) const {
        constexpr double widest_life = 3;
        const Marginal determinant = !axes_.free_form   ? m[2]
                                     : !axes_.free_life ? m[4]
                                                        : m[2] * m[4] - m[3] * m[3];
        const double widest = widest_life * std::max(unit_, 1.);
        return (log_jet(determinant) - m[2] * (1 / (widest * widest)) - m[4]) * (spread_lift / 2) +
               log_jet(m[5]) + log_jet(Marginal::constant(1) - m[5]) * usual_per_unusual;
    }

    // While the means are far off, the spreads would grow to make up for them, and waste passes.
    // These passes leave out the unusual groups, and take half the time.
    void centre_means(Numbers& at, double log_power) const {
        constexpr int most_steps = 6;
        constexpr double near = 0.25, longest = 1;
        MaskOf<any_size> means(coordinates);
        std::copy_n(surface_.active.begin(), 2, means.begin());
        for (int steps = 0; steps < most_steps; ++steps) {
            std::vector<Component> pair = pair_at(at, log_power);
            pair[1].weight = 0;
            Marginal moments[coordinates];
            to_moments(at, moments);
            const SizedJet f = sized(compose(pass_({loglog_, pair}, share_), moments) * -1.);
            const auto step = solve_definite<any_size>(f, means, f.gradient);
            if (!step) return;
            const double length = std::sqrt(dot(*step, *step));
            if (!(length > 0)) return;
            for (const int i : {life_at, form_at})
                at[i] -= (*step)[i] * std::min(1., longest / length);
            if (length < near) return;
        }
    }

    SolutionOf<any_size> descend(Numbers at, double log_power, bool lifted) {
        constexpr int most_restarts = 3;
        // The quadrature's error ends a search by stalling it, which must not cost many passes.
        constexpr int most_idle_passes = 5;
        double lowest = inf;
        int idle = 0;
        surface_.at = [&](const Numbers& own) {
            if (idle >= most_idle_passes) return sized(Marginal::constant(inf));
            Marginal moments[coordinates];
            to_moments(own, moments);
            if (!(own == last_.at) || log_power != last_.log_power)
                last_ = {own, log_power, pass_({loglog_, pair_at(own, log_power)}, share_)};
            Marginal f = compose(last_.marginal, moments);
            if (lifted) f = f + lift(moments);
            idle = -f.value < lowest - surface_.enough / 4 ? 0 : idle + 1;
            lowest = std::min(lowest, -f.value);
            return sized(f * -1.);
        };
        // A last step of this gain leaves far less than the estimate's error, and exceeds that of
        // the quadrature.
        constexpr double least_gain = 2e-3, gain_per_failure = 2e-5;
        surface_.enough = least_gain + gain_per_failure * share_ * information_;
        SolutionOf<any_size> best;
        for (int restarts = 0; restarts < most_restarts; ++restarts) {
            const double before = best.f.value;
            idle = 0;
            best = minimise(surface_, at);
            at = best.at;
            if (best.outcome != Outcome::stalled || !(best.f.value < before - 1)) break;
        }
        return best;
    }

    // From the nearest power that has been tried. Early failures fix the power times the shape.
    PowerFit fit_at(double log_power) {
        constexpr double first_life = 0.55, first_form = 0.2, first_weight = 0.35, trade = 0.7;
        Numbers start{0,           0, axes_.free_life * first_life, 0, axes_.free_form * first_form,
                      first_weight};
        const Numbers usual = start;
        if (tried_.empty()) {
            share_ = pilot_share_;
            if (given_.size() == 0) centre_means(start, log_power);
            else start = given_;
            if (share_ < 1) start = descend(start, log_power, true).at;
            share_ = 1;
            last_ = {};
        } else {
            const auto& [nearest, fit] = *std::ranges::min_element(
                tried_, {}, [&](const auto& one) { return std::abs(one.first - log_power); });
            if (nearest == log_power) return {nearest, fit};
            start = fit.at;
            start[form_at] -= axes_.free_form * trade * (log_power - nearest);
        }
        SolutionOf<any_size> best = descend(start, log_power, true);
        // Where the life all but follows the form, the quadrature is too rough to lead out again.
        if (stuck(best)) {
            start = best.at;
            for (const int i : {cross_root, form_root, weight_root}) start[i] = usual[i];
            if (auto again = descend(start, log_power, true); again.f.value < best.f.value)
                best = std::move(again);
        }
        return {log_power, tried_[log_power] = best};
    }

    // It stalled with more to gain along one coordinate than the estimate's error is worth.
    [[nodiscard]] bool stuck(const SolutionOf<any_size>& end) const {
        bool steep = false;
        for (int i = 0; i < coordinates; ++i)
            steep |= surface_.active[i] &&
                     end.f.gradient[i] * end.f.gradient[i] > std::abs(end.f.hessian[packed(i, i)]);
        return steep && end.outcome == Outcome::stalled;
    }

    PowerFit fit_power() {
        constexpr double tolerance = 0.02;
        const auto profile = [this](double log_power) { return fit_at(log_power).best.f.value; };
        return fit_at(least_within(profile, log_powers, {0, profile(0)}, tolerance).at);
    }

    // It is infinite if the range does not hold it.
    double power_end(const PowerFit& centre, double end) {
        constexpr double first_step = 0.2, tolerance = 0.02;
        const auto miss = [&](double log_power) {
            const double rise = fit_at(log_power).best.f.value - centre.best.f.value;
            return std::sqrt(2 * std::max(rise, 0.)) - power_score;
        };
        const double side = end > 0 ? 1 : -1;
        return root_towards(miss, centre.log_power, -power_score, first_step, end, tolerance)
            .value_or(side * inf);
    }

    // The columns of Cholesky's factor of the estimate's covariance; none if the form is not known.
    [[nodiscard]] std::vector<Numbers> errors_of(const SizedJet& f) const {
        if (!is_finite(f)) return {};
        MaskOf<any_size> moving = surface_.active;
        for (int last = weight_root;; moving[last--] = false) {
            auto errors = errors_within(f, moving);
            if (mean_errors(errors)[2] < largest_form_error * largest_form_error) return errors;
            // Where the groups' own times show a form, rough derivatives in a spread are to blame.
            if (!spread_within_ || last == form_at) return {};
        }
    }

    static std::vector<Numbers> errors_within(const SizedJet& f, MaskOf<any_size> left) {
        std::vector<Numbers> errors;
        for (int i = 0; i < coordinates; left[i++] = false) {
            if (!left[i]) continue;
            Numbers unit(coordinates);
            unit[i] = 1;
            auto column = solve_definite<any_size>(f, left, unit);
            // With few groups a spread's likelihood may be convex where the search rests.
            for (int last = weight_root; !column && last > std::max<int>(i, form_at); --last) {
                left[last] = false;
                column = solve_definite<any_size>(f, left, unit);
            }
            if (!column && i > form_at) continue;
            if (!column) return {};
            const double deviation = std::sqrt((*column)[i]);
            for (double& entry : *column) entry /= deviation;
            errors.push_back(*column);
        }
        return errors;
    }

    [[nodiscard]] std::array<double, 3> mean_errors(const std::vector<Numbers>& errors) const {
        std::array<double, 3> sums{};
        for (const Numbers& error : errors) {
            const double life = error[life_at] * unit_, form = error[form_at];
            sums = {sums[0] + life * life, sums[1] + life * form, sums[2] + form * form};
        }
        return sums;
    }

    // What the error in the slope of the life on the form adds to the life's variance. A slope that
    // is not known at all doubles the variance about it.
    [[nodiscard]] double slope_error(const Numbers& at, const std::vector<Numbers>& errors) const {
        if (!axes_.free_life || !axes_.free_form) return 0;
        const double life = at[life_root], cross = at[cross_root], form = at[form_root];
        const double variance = cross * cross + form * form, slope = life * cross / variance;
        double sum = 0;
        for (const Numbers& e : errors) {
            const double change = e[life_root] * cross + life * e[cross_root] -
                                  2 * slope * (cross * e[cross_root] + form * e[form_root]);
            sum += change * change;
        }
        return std::min(sum, life * life * form * form) / variance * unit_ * unit_;
    }

    bool predict(const std::vector<PowerFit>& fits, FittedPopulation& out) const {
        const auto errors = errors_of(fits[0].best.f);
        auto allowance = mean_errors(errors);
        allowance[0] += slope_error(fits[0].best.at, errors);
        if (errors.empty()) return false;
        const auto add = [&](const Numbers& move, const std::array<double, 3>& weights) {
            auto& components = out.predictions.emplace_back();
            for (std::size_t k = 0; k < fits.size(); ++k) {
                Numbers at = fits[k].best.at;
                for (int i = 0; i < coordinates; ++i) at[i] += move[i];
                for (Component own : pair_at(at, fits[k].log_power, true, allowance)) {
                    own.weight *= fits.size() > 1 ? weights[k] : 1;
                    components.push_back(own);
                }
            }
        };
        constexpr std::array<double, 3> hermite{2. / 3, 1. / 6, 1. / 6},
            one_error_up{1 - 1 / power_score, 0, 1 / power_score};
        add(Numbers(coordinates), hermite);
        for (const Numbers& error : errors) add(error, hermite);
        if (fits.size() > 1) add(Numbers(coordinates), one_error_up);
        return true;
    }

    // By the likelihood alone, since the lift would settle a form that trades with the spread.
    [[nodiscard]] bool determines_form(const SizedJet& f) const {
        Numbers unit(coordinates);
        unit[form_at] = 1;
        const bool life = axes_.free_life;
        for (const bool with_spread : {life, false})
            if (const auto column = solve_definite<any_size>(
                    f, {life, true, with_spread, false, false, false}, unit))
                return (*column)[form_at] < largest_form_error * largest_form_error;
        return false;
    }

    bool estimate(const PowerFit& lifted, FittedPopulation& out) {
        constexpr double immaterial = 1e-2, step = 1e-4; // a gain; and a change in the form
        auto [at, f, outcome] =
            descend(last_.log_power == lifted.log_power ? last_.at : lifted.best.at,
                    lifted.log_power, false);
        for (const int i : {life_root, cross_root, form_root, weight_root})
            if (std::abs(f.hessian[packed(i, i)]) * at[i] * at[i] < immaterial &&
                std::abs(at[i]) < 0.1)
                at[i] = 0;
        out.loglik = -f.value;
        constexpr double ample = 1000; // from here on the two predictions hardly differ
        if (information_ < ample)
            out.narrow = pair_at(at, lifted.log_power, true, mean_errors(errors_of(lifted.best.f)));
        out.estimate = pair_at(at, lifted.log_power, false);
        const Component& usual = out.estimate[0];
        const auto form = [&](double by) {
            return axes_.form_at(usual.form + by, usual.log_power);
        };
        out.typical = axes_.params(usual.life, form(0));
        const double slope = (form(step).scale_offset() - form(-step).scale_offset()) / (2 * step);
        const double of_form = std::sqrt(usual.form_variance);
        out.spread = {
            axes_.shaped ? 0 : of_form, axes_.shaped ? of_form : 0,
            std::sqrt(std::max(usual.life_variance +
                                   slope * (2 * usual.covariance + slope * usual.form_variance),
                               0.)),
            0};
        return !axes_.free_form || spread_within_ || determines_form(f);
    }

    double loglog_;
    LawAxes axes_;
    const MarginalPass& pass_;
    Component origin_;
    Numbers given_; // a start, if any
    // Whether every group has one time alone, and the same; and whether their own times show a
    // form.
    bool one_time_ = false, spread_within_ = true;
    double width_ = 1, unit_ = 1; // in log time: of one law, and of the coordinates of the life
    double information_, pilot_share_ = 1, share_ = 1; // in failures; and of the groups in a pass
    SurfaceOf<any_size> surface_;
    std::map<double, SolutionOf<any_size>> tried_;
    Pass last_;
};

} // namespace

std::optional<FittedPopulation> search_population(const Request& request, const Census& census,
                                                  const MarginalPass& pass) {
    constexpr double median = 0.5, rare = 0.02;
    const double failed = std::min(census.failures / census.units, median);
    PopulationSearch near(request, census, pass, failed);
    auto found = near.run();
    if (!found || failed > rare || !near.has_two_coordinates()) return found;
    // Groups that are normal in so early a life are not so in their medians, and B10 bounds then
    // fell to 90%. The likelihood says which it is.
    PopulationSearch far(request, census, pass, median);
    far.start_from(near, found->predictions[0][0]);
    auto other = far.run();
    return other && other->loglik > found->loglik ? other : found;
}

} // namespace expofit
