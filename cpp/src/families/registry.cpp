#include "expofit/families/registry.hpp"

#include "expofit/families/loglog.hpp"

namespace expofit {
namespace {

template <class F, class... All> consteval int index_in(FamilyList<All...>) {
    const std::array matches{std::is_same_v<F, All>...};
    return static_cast<int>(std::ranges::find(matches, true) - matches.begin());
}

template <class... All> consteval std::size_t size_of(FamilyList<All...>) { return sizeof...(All); }

struct Entries {
    Family at[size_of(Registry{})];
};
extern const Entries entries;

template <class F> constexpr const Family* entry_of() {
    return &entries.at[index_in<F>(Registry{})];
}

template <class L> Slopes<double> loglog(double u, const Shape& shape) {
    const double z = std::exp(u);
    const Slopes<double> g = L::density(u, z, shape);
    const Tails<double> t = L::tails(u, z, shape);
    return t.sf < negligible ? log_tail<L, true>(g, t)
                             : loglog_of_log_cdf(log_tail<L, false>(g, t));
}

template <class L> constexpr Baseline baseline_of() {
    Baseline baseline{
        .density = [](double u, const Shape& shape) { return L::density(u, std::exp(u), shape); },
        .tails = [](double u, const Shape& shape) { return L::tails(u, std::exp(u), shape); },
        .loglog = loglog<L>,
        .quantile = nullptr,
        .origin_order = [](const Shape&) { return inf; },
        .tail_rate = [](const Shape&) { return 0.; }};
    if constexpr (Invertible<L>)
        baseline.quantile = [](double level, const Shape& shape) {
            const double minus_log_cdf = std::exp(level);
            return L::inverse(-minus_log_cdf, log1mexp(minus_log_cdf, level), shape);
        };
    if constexpr (PowerLawAtZero<L>) baseline.origin_order = L::origin_order;
    if constexpr (ExponentialTail<L>) baseline.tail_rate = L::tail_rate;
    return baseline;
}

// The quadrature's own nodes reach no further than an exponential tail needs.
template <class F>
concept Integrable = ExponentialTail<typename F::Law> || requires(double x) {
    F::moment_depth(x, x);
    F::log_moment(x, x);
    F::l_moments(x, x, 1);
    F::log_residual_life(x, x);
};

#define EXPOFIT_IF_DECLARED(owner, member)                                                         \
    if constexpr (requires { F::member; }) owner.member = F::member

template <class F> constexpr Family describe() {
    static_assert(!F::name || (Invertible<typename F::Law> && Integrable<F>));
    Family family{};
    family.name = F::name;
    family.index = index_in<F>(Registry{});
    family.known_location = entry_of<F>();
    if constexpr (requires { typename F::KnownLocation; })
        family.known_location = entry_of<typename F::KnownLocation>();
    family.slots = F::slots;
    family.power_slot = F::power_slot;
    family.shape_slot = F::shape_slot;
    family.shape_sign = F::shape_sign;
    family.narrowing = F::narrowing;
    family.monotone_mean = F::monotone_mean;
    family.has_power_sums = F::has_power_sums;
    family.baseline = baseline_of<typename F::Law>();
    family.sharpened = F::sharpened;
    family.least_sharpness = F::least_sharpness;
    family.most_sharpness = F::most_sharpness;
    family.chart = F::chart;
    EXPOFIT_IF_DECLARED(family, limits);
    EXPOFIT_IF_DECLARED(family, recession);
    EXPOFIT_IF_DECLARED(family, tuned_fit);
    EXPOFIT_IF_DECLARED(family, tuned_fits);
    EXPOFIT_IF_DECLARED(family, tuned_regression);
    EXPOFIT_IF_DECLARED(family, exact_root);
    EXPOFIT_IF_DECLARED(family, tuned_likelihood);
    EXPOFIT_IF_DECLARED(family.closed, moments);
    EXPOFIT_IF_DECLARED(family.closed, l_moments);
    EXPOFIT_IF_DECLARED(family.closed, log_moment);
    EXPOFIT_IF_DECLARED(family.closed, log_mgf);
    EXPOFIT_IF_DECLARED(family.closed, log_residual_life);
    EXPOFIT_IF_DECLARED(family.closed, moment_depth);
    return family;
}

#undef EXPOFIT_IF_DECLARED

template <class... All> constexpr Entries describe_all(FamilyList<All...>) noexcept {
    return {{describe<All>()...}};
}

constinit const Entries entries = describe_all(Registry{});

} // namespace

std::span<const Family> families() {
    return {std::begin(entries.at), std::ranges::find(entries.at, nullptr, &Family::name)};
}

const Family& family_of(Limit limit) {
    switch (limit) {
    case Limit::power_function: return *entry_of<LimitFamily<PowerFunctionLaw>>();
    case Limit::normal: return *entry_of<LogNormal>();
    case Limit::gumbel_min: return *entry_of<Weibull>();
    default: return *entry_of<LimitFamily<GumbelLaw>>();
    }
}

} // namespace expofit
