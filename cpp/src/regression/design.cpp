#include "expofit/regression/design.hpp"

#include "expofit/data/level_sums.hpp"

namespace expofit {
namespace {

// A column this near to a combination of others, as a share of its own sum of squares, leaves its
// coefficient under six digits.
constexpr double least_independence = 1e-10;
constexpr double least_variation = 1e-14; // of a column's size: less is its own rounding

constexpr std::size_t stretch = 512; // rows, which stay in the cache

void add_level_equations(Context& context, const double* weights, const double* y,
                         const UnitRows& rows, SizedJet& sums) {
    const Context::Scope scope(context);
    const std::size_t others = 1 + rows.columns;
    const LevelSums levels(rows, others, context.filled(LevelSums::size(rows, others), 0).data());
    const double* ones = context.filled(stretch, 1).data();
    for (std::size_t first = 0; first < rows.size; first += stretch) {
        const Columns x = rows.covariates(first);
        const double* own = weights + first;
        std::vector<LevelSums::Term> terms{{own, y + first}, {own, ones}, {own, ones}};
        for (std::size_t j = 0; j < x.count; ++j) terms.push_back({own, x.values + j * x.stride});
        levels.add(first, std::min(stretch, rows.size - first), terms);
    }
    levels.write(sums);
}

// The normal equations in the intercept and the covariates.
SizedJet normal_equations(Context& context, const double* weights, const double* y,
                          const UnitRows& rows) {
    const Kernels& kernels = context.kernels;
    const auto columns = static_cast<int>(rows.columns);
    SizedJet sums = SizedJet::zero(1 + static_cast<int>(rows.coefficients()), rows.levels());
    Numbers totals(columns), pairs(packed(columns, 0));
    for (std::size_t first = 0; first < rows.size; first += stretch) {
        const std::size_t n = std::min(stretch, rows.size - first);
        const Columns part = rows.covariates(first);
        const double* own = weights + first;
        context.charge(n * rows.width());
        sums.hessian[0] += std::reduce(own, own + n);
        kernels.add_products(own, nullptr, n, {y + first, 1, 0}, sums.gradient.data());
        kernels.add_products(own, y + first, n, part, sums.gradient.data() + 1);
        kernels.add_products(own, nullptr, n, part, totals.data());
        kernels.add_cross_products(own, n, part, pairs.data());
    }
    for (int j = 1; j <= columns; ++j) {
        sums.hessian[packed(j, 0)] = totals[j - 1];
        std::copy_n(&pairs[packed(j - 1, 0)], j, &sums.hessian[packed(j, 1)]);
    }
    if (!rows.factors.empty()) add_level_equations(context, weights, y, rows, sums);
    return sums;
}

bool is_centred(const Request& request, bool shaping) {
    const Params& known = request.known;
    return is_free(!shaping                         ? known.scale
                   : request.family->shape_slot > 0 ? known.shape
                                                    : known.power);
}

// The first variable that depends on those before it, by bisection.
std::size_t first_dependent(const SizedJet& sums, const MaskOf<any_size>& free) {
    std::size_t low = 0, high = free.size() - 1;
    while (low < high) {
        const std::size_t middle = (low + high) / 2;
        MaskOf<any_size> leading = free;
        for (std::size_t j = middle + 1; j < leading.size(); ++j) leading[j] = false;
        if (solve_definite<any_size>(sums, leading, sums.gradient, -least_independence))
            low = middle + 1;
        else high = middle;
    }
    return low;
}

} // namespace

Design::Design(Context& context, const Request& request, const Input& input, const Sample& sample,
               const Covariates& covariates, std::span<const double> pilot)
    : UnitRows(covariates.layout), centres(coefficients()), units(coefficients(), 1),
      start(coefficients()), any_cured_(request.cured_share != 0) {
    lay_out(context, request, input, sample);
    take_logarithms(context, sample.largest());
    take_covariates(covariates);
    if (reason == Reason::none) take_codes(covariates);
    if (reason == Reason::none) standardise(context, request, covariates);
    if (reason == Reason::none && shaping > 0) check_shaping(context, request, covariates);
    if (reason == Reason::none) regress(context, covariates, pilot, is_centred(request, false));
    if (reason == Reason::none) measure(context, request, sample);
}

void Design::lay_out(Context& context, const Request& request, const Input& input,
                     const Sample& sample) {
    const auto visit_rows = [&](auto take) {
        visit_units(input, request, [&](const Unit& unit) {
            for_each_row(unit, [&](auto... row) { take(row..., unit.row); });
        });
        context.charge(input.size);
    };
    // Times and flags that have all been accepted need not be read again.
    const bool plain = input.times_and_flags() && request.known.loc == 0 &&
                       sample.units == static_cast<double>(input.size);
    const auto failed = static_cast<std::size_t>(sample.failures);
    Counts counts{};
    if (plain) counts = {failed, input.size - failed};
    else visit_rows([&](Kind kind, auto...) { ++counts[kind]; });
    open(context, counts);
    if (plain)
        for (std::size_t i = 0; i < input.size; ++i)
            add(static_cast<Kind>(input.event && input.event[i] == 0), input.x[i], inf, 0, 1, i);
    else
        visit_rows([&](Kind kind, double from, double to, double weight, std::size_t source) {
            add(kind, from, to, (to - from) / from, weight, source);
        });
    close();

    const auto room = context.scratch(3 * size);
    failed_ = room.first(size);
    located_ = room.subspan(size, size);
    middles_ = room.last(size);
    for (std::size_t i = 0; i < size; ++i) failed_[i] = std::max(weights[i], 0.);
    std::ranges::fill(failed_.subspan(first(right), end(right) - first(right)), 0);
    std::ranges::copy(failed_, located_.begin());
    const auto positive = [](double weight) { return weight > 0; };
    if (counts[exact] > 0 || std::ranges::any_of(failed_.subspan(first(interval)), positive))
        std::ranges::fill(located_.subspan(first(left), end(left) - first(left)), 0);
}

void Design::take_logarithms(Context& context, double reference) {
    for (const auto times : {y, upper})
        if (!times.empty())
            context.kernels.log_ratios(times.data(), nullptr, times.size(), 0, reference,
                                       times.data());
    std::ranges::copy(y, middles_.begin());
    for (std::size_t k = 0; k < upper.size(); ++k)
        middles_[first(interval) + k] = (y[first(interval) + k] + upper[k]) / 2;
    scaled.log_unit = std::log(reference);
    for (std::size_t i = 0; i < end(exact); ++i)
        scaled.constant -= weights[i] * (y[i] + scaled.log_unit);
}

void Design::take_covariates(const Covariates& covariates) {
    // A cache line of each column at a time.
    for (std::size_t first = 0; first < size; first += padding) {
        std::array<const double*, padding> rows{};
        std::array<double, padding> zeros{}; // unless a value is not finite
        for (std::size_t k = 0; k < padding; ++k)
            rows[k] = covariates.row(sources[first + k]).data();
        for (std::size_t j = 0; j < columns; ++j)
            for (std::size_t k = 0; k < padding; ++k)
                zeros[k] += 0 * (x_[j * size + first + k] = rows[k][j]);
        for (std::size_t k = 0; k < padding; ++k) {
            if (zeros[k] == 0) continue;
            reason = Reason::bad_covariate;
            position = sources[first + k];
            while (std::isfinite(rows[k][culprit])) ++culprit;
            return;
        }
    }
}

void Design::take_codes(const Covariates& covariates) {
    codes_.resize(factors.size() * size);
    for (std::size_t factor = 0, before = columns; factor < factors.size();
         before += factors[factor++])
        for (std::size_t i = 0; i < size; ++i) {
            const double level = covariates.row(sources[i])[columns + factor];
            if (!(level >= 0 && level <= static_cast<double>(factors[factor]))) {
                reason = Reason::bad_covariate;
                position = sources[i];
                culprit = before;
                return;
            }
            codes_[factor * size + i] = static_cast<std::int32_t>(level) - 1;
        }
}

// About the failures' mean and in their standard deviations, so that units do not matter.
void Design::standardise(Context& context, const Request& request, const Covariates& covariates) {
    const Kernels& kernels = context.kernels;
    const double total = std::reduce(located_.begin(), located_.end());
    for (std::size_t j = 0; j < columns; ++j) {
        context.charge(size);
        const auto x = x_.subspan(j * size, size);
        const bool centred = is_centred(request, j < shaping);
        const Summary range = kernels.summary(x.data(), size);
        const double middle = centred ? range.min / 2 + range.max / 2 : 0,
                     largest = std::max(-range.min, range.max);
        double reach = centred ? range.max / 2 - range.min / 2 : largest;
        if (!(reach > least_variation * largest && representable(reach))) {
            if (is_free(covariates.known[j])) {
                reason = Reason::constant;
                culprit = j;
                return;
            }
            reach = 1;
        }
        const auto rescale = [&](double shift, double factor) {
            return kernels.rescale(x.data(), located_.data(), size, shift, factor);
        };
        const double sum = rescale(middle, 1 / reach).sum, mean = centred ? sum / total : 0,
                     squares = rescale(mean, 1).squares;
        // Failures that share one value leave only rounding.
        const bool varies = squares > least_variation * least_variation * total;
        const double deviation = varies ? std::sqrt(squares / total) : 1;
        if (!varies)
            for (std::size_t i = 0; i < size; ++i) x[i] = located_[i] > 0 ? 0 : x[i];
        rescale(0, 1 / deviation);
        centres[j] = middle + reach * mean;
        units[j] = reach * deviation;
    }
}

// Only failures can show a shape.
void Design::check_shaping(Context& context, const Request& request, const Covariates& covariates) {
    MaskOf<any_size> free(1 + coefficients());
    free[0] = is_centred(request, true);
    for (std::size_t j = 0; j < shaping; ++j) free[1 + j] = is_free(covariates.known[j]);
    const SizedJet sums = failures_products(context);
    if (solve_definite<any_size>(sums, free, sums.gradient, -least_independence)) return;
    reason = Reason::collinear;
    culprit = first_dependent(sums, free) - 1;
}

// On the failures if they can tell every coefficient, and otherwise on the survivors too.
void Design::regress(Context& context, const Covariates& covariates, std::span<const double> pilot,
                     bool centred) {
    const Kernels& kernels = context.kernels;
    MaskOf<any_size> free(1 + start.size(), centred);
    for (std::size_t j = 0; j < start.size(); ++j) {
        const double known = covariates.known[j];
        free[1 + j] = is_free(known) && j >= shaping;
        start[j] = (!is_free(known) ? known : pilot.empty() ? 0 : pilot[j]) * units[j];
    }
    if (std::ranges::any_of(start, [](double coefficient) { return coefficient != 0; }))
        unshift(kernels, middles_.data(), 0, size, start.data(), middles_.data());
    SizedJet sums = normal_equations(context, located_.data(), middles_.data(), *this);
    auto solved = solve_definite<any_size>(sums, free, sums.gradient, -least_independence);
    deficient = !solved;
    if (deficient) culprit = first_dependent(sums, free) - 1;
    const auto located_rows = static_cast<std::size_t>(
        std::ranges::count_if(located_, [](double weight) { return weight > 0; }));
    if (deficient || located_rows < 2 * (start.size() + 2)) {
        const auto exits = context.scratch(size);
        // Counts aside, so that many survivors at one time do not flatten the line.
        for (std::size_t i = 0; i < size; ++i) exits[i] = weights[i] > 0;
        sums = normal_equations(context, exits.data(), middles_.data(), *this);
        solved = solve_definite<any_size>(sums, free, sums.gradient, -least_independence);
    }
    if (!solved) {
        reason = Reason::collinear;
        culprit = first_dependent(sums, free) - 1;
        return;
    }
    if (!centred || !pilot.empty()) return;
    unshift(kernels, middles_.data(), 0, size, solved->data() + 1, middles_.data());
    for (std::size_t j = 0; j < start.size(); ++j) start[j] += (*solved)[j + 1];
}

Range Design::known_residuals(Context& context, const double* coefficients, double enough) const {
    constexpr std::size_t run = 64; // of rows: the first usually settles it
    const std::array<double, run> zeros{};
    std::array<double, run> moves{};
    Range known{inf, -inf};
    for (std::size_t i = 0; i < size && !(known.high - known.low > enough); ++i) {
        if (i % run == 0) {
            context.charge(run * width());
            unshift(context.kernels, zeros.data(), i, std::min(run, size - i), coefficients,
                    moves.data());
        }
        if (!(weights[i] > 0) || (any_cured_ && !(failed_[i] > 0))) continue;
        const double move = moves[i % run];
        if (i < first(left) || i >= first(interval)) known.high = std::max(known.high, y[i] + move);
        if (failed_[i] > 0)
            known.low = std::min(known.low,
                                 (i < first(interval) ? y[i] : upper[i - first(interval)]) + move);
    }
    return known;
}

void Design::measure(Context& context, const Request& request, const Sample& sample) {
    // A covariate can carry the end of an interval far beyond the law, where it says nothing.
    if (first(left) < size) {
        const Range known = known_residuals(context, start.data());
        for (std::size_t i = first(left); i < size && known.low < known.high; ++i)
            middles_[i] = known.clamp(middles_[i]);
    }

    double sum = 0, squares = 0, top = -inf, earliest = inf, latest = 0;
    context.kernels.add_products(failed_.data(), nullptr, size, {middles_.data(), 1, 0}, &sum);
    const double mean = sum / sample.failures;
    for (std::size_t i = 0; i < size; ++i) {
        const double residual = middles_[i] - mean;
        squares += failed_[i] * residual * residual;
        if (failed_[i] > 0) {
            earliest = std::min(earliest, residual);
            latest = std::max(latest, residual);
        }
        if (weights[i] > 0 && residual > top && (i < first(left) || i >= first(interval))) {
            top = residual;
            scaled.survivors_at_top = weights[i] - failed_[i];
        }
    }
    for (const auto times : {y, upper})
        for (double& value : times) value -= mean;
    scaled.rows = all();
    scaled.size = size * (1 + width());
    scaled.log_unit += mean;
    scaled.log_first = scaled.log_unit + earliest;
    scaled.failures = sample.failures;
    scaled.failed_share = sample.failures / sample.units;
    scaled.spread =
        spread_from(sample.failures, 0, squares, top, !sample.right.empty(), !sample.lower.empty());
    failures_spread_ =
        spread_from(sample.failures, 0, squares, latest, false, !sample.lower.empty());
    if (!sample.entry.empty()) scaled.last_entry = top;

    // A coordinate of 1 moves the law by about its own spread for each standard deviation.
    constexpr double least_spread = 1e-6;
    const Family& family = *request.family;
    level_step =
        count_free(request.known) > 1
            ? std::max(scaled.spread.deviation, least_spread)
            : 1 / family.shape_of(is_free(request.known.shape) ? 1 : request.known.shape).slope;
    for (std::size_t j = shaping; j < start.size(); ++j) {
        if (j < columns)
            context.kernels.rescale(&x_[j * size], failed_.data(), size, 0, level_step);
        units[j] /= level_step;
        start[j] /= level_step;
    }
}

ScaledSample Design::failures_alone() const {
    ScaledSample alone = without_survivors(scaled);
    alone.spread = failures_spread_;
    return alone;
}

double Design::shape_reach(Context& context, const double* coefficients) const {
    const Context::Scope scope(context);
    const auto shapings = context.filled(size, 0);
    context.kernels.subtract_products(shapings.data(), size, shape_covariates(0), coefficients,
                                      shapings.data());
    const auto [least, most] = std::ranges::minmax(shapings);
    return std::max(-least, most);
}

bool Design::explained_by(Context& context, const double* coefficients, double slack) const {
    constexpr double rounding = 1e-14; // of a residual, as a share of the log times it comes from
    double size_of_times = 1 + std::abs(scaled.log_unit);
    for (std::size_t j = shaping; j < start.size(); ++j)
        size_of_times += std::abs(coefficients[j] * level_step);
    slack += rounding * size_of_times;
    const Range known = known_residuals(context, coefficients, slack);
    return known.high - known.low <= slack;
}

SizedJet Design::failures_products(Context& context) const {
    return normal_equations(context, failed_.data(), y.data(), *this);
}

std::span<double> Design::negated_influences(Context& context, const Numbers& influence) const {
    context.charge(size * columns);
    const auto negated = context.filled(size, -influence[0]);
    context.kernels.subtract_products(negated.data(), size, covariates(0), influence.data() + 1,
                                      negated.data());
    return negated;
}

SizedJet Design::leveraged_products(Context& context, const SizedJet& products,
                                    const MaskOf<any_size>& free) const {
    const Context::Scope scope(context);
    const auto leverages = context.filled(size, 0);
    for (std::size_t j = 0; j <= columns; ++j) {
        const Context::Scope column(context);
        Numbers unit(free.size());
        unit[j] = 1;
        const auto negated = negated_influences(
            context,
            solve_definite<any_size>(products, free, unit).value_or(Numbers(free.size(), nan)));
        for (std::size_t i = 0; i < size; ++i)
            leverages[i] -= failed_[i] * negated[i] * (j > 0 ? x_[(j - 1) * size + i] : 1);
    }
    return normal_equations(context, leverages.data(), y.data(), *this);
}

double Design::effective_failures(Context& context, const Numbers& influence) const {
    const Context::Scope scope(context);
    const auto negated = negated_influences(context, influence);
    double second = 0, fourth = 0;
    for (std::size_t i = 0; i < size; ++i) {
        const double square = negated[i] * negated[i];
        second += failed_[i] * square;
        fourth += failed_[i] * square * square;
    }
    return second * second / fourth;
}

} // namespace expofit
