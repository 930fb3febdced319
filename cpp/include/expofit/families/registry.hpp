// Every model: F(x) = G((x - loc) / scale; shape) ^ power.
#pragma once

#include <cstdint>

#include "expofit/families/erlang.hpp"
#include "expofit/families/gamma.hpp"
#include "expofit/families/limit_laws.hpp"
#include "expofit/families/weibull.hpp"

// name, baseline, has a power, has an unknown location
#define EXPOFIT_KNOWN_LOCATION(ROW)                                                                \
    ROW(ge, Exponential, true, false)                                                              \
    ROW(eg, Erlang, true, false)                                                                   \
    ROW(ew, Weibull, true, false)                                                                  \
    ROW(weibull, Weibull, false, false)                                                            \
    ROW(gamma, Gamma, false, false)
#define EXPOFIT_UNKNOWN_LOCATION(ROW)                                                              \
    ROW(ge3, Exponential, true, true)                                                              \
    ROW(weibull3, Weibull, false, true)                                                            \
    ROW(gamma3, Gamma, false, true)
#define EXPOFIT_LIMIT_LAWS(ROW)                                                                    \
    ROW(gumbel, GumbelLaw, false, false)                                                           \
    ROW(power_function, PowerFunctionLaw, false, false)                                            \
    ROW(normal, NormalLaw, false, false)
#define EXPOFIT_FAMILIES(ROW) EXPOFIT_KNOWN_LOCATION(ROW) EXPOFIT_UNKNOWN_LOCATION(ROW)
#define EXPOFIT_MODELS(ROW) EXPOFIT_FAMILIES(ROW) EXPOFIT_LIMIT_LAWS(ROW)

namespace expofit {

enum class Family : std::uint8_t {
#define EXPOFIT_ROW(name, ...) name,
    EXPOFIT_MODELS(EXPOFIT_ROW)
#undef EXPOFIT_ROW
};

// Derivatives are taken in up to three variables, in fixed slots:
//   0  log power, or log shape where there is no power
//   1  the position: u at the sample's reference point
//   2  log shape where there is a power too, or the log gap between the location and the data
struct Traits {
    ShapeRole role;
    bool powered, located;

    [[nodiscard]] constexpr bool shaped() const { return role != ShapeRole::none; }
    [[nodiscard]] constexpr int variables() const {
        return located || (powered && shaped()) ? 3 : 2;
    }
    [[nodiscard]] constexpr int shape_slot() const { return powered ? 2 : 0; }
};
inline constexpr int power_slot = 0, position_slot = 1, gap_slot = 2;

template <class B, bool Powered, bool Located> struct Model {
    using Baseline = B;
    static constexpr Traits traits{B::role, Powered, Located};
    static constexpr int variables = traits.variables(), shape_slot = traits.shape_slot();
};

#define EXPOFIT_VISIT(name, baseline, powered, located)                                            \
    case Family::name: return visitor(Model<baseline, powered, located>{});

// Calls visitor(Model{}) for any model.
template <class Visitor> EXPOFIT_INLINE auto visit_model(Family family, Visitor visitor) {
    switch (family) {
    default: EXPOFIT_MODELS(EXPOFIT_VISIT)
    }
}

// The same for one of the five distributions.
template <class Visitor> EXPOFIT_INLINE auto visit_distribution(Family family, Visitor visitor) {
    switch (family) {
    default: EXPOFIT_KNOWN_LOCATION(EXPOFIT_VISIT)
    }
}

#undef EXPOFIT_VISIT

inline Traits traits_of(Family family) {
    return visit_model(family, []<class M>(M) { return M::traits; });
}

// The family with the same distributions and a known location.
inline Family without_location(Family family) {
    return visit_model(family, [family]<class M>(M) {
#define EXPOFIT_ROW(name, baseline, has_power, ...)                                                \
    if (std::is_same_v<typename M::Baseline, baseline> && M::traits.powered == (has_power))        \
        return Family::name;
        EXPOFIT_KNOWN_LOCATION(EXPOFIT_ROW)
#undef EXPOFIT_ROW
        return family;
    });
}

} // namespace expofit
