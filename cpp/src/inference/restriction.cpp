#include "expofit/inference/restriction.hpp"

#include <numeric>

namespace expofit {
namespace {

constexpr double rival_drop = 12; // a peak further down is beyond any usual level
constexpr double hopeless_drop = 50;
// The penalty starts at this many times the curvature of the profile, and grows as the miss falls.
constexpr double first_stiffness = 30, stiffening = 10, close_miss = 1e-5;
constexpr int most_rounds = 9;
// Nearer the estimate the correction is mostly rounding. A larger one shows that it does not hold.
constexpr double least_corrected = 0.1, largest_correction = 1;

// Of a square matrix, by elimination with row exchanges.
double log_abs_determinant(Numbers matrix, std::size_t n) {
    double total = 0;
    for (std::size_t k = 0; k < n; ++k) {
        std::size_t pivot = k;
        for (std::size_t i = k + 1; i < n; ++i)
            if (std::abs(matrix[i * n + k]) > std::abs(matrix[pivot * n + k])) pivot = i;
        for (std::size_t j = k; j < n; ++j) std::swap(matrix[k * n + j], matrix[pivot * n + j]);
        total += std::log(std::abs(matrix[k * n + k]));
        for (std::size_t i = k + 1; i < n; ++i)
            for (std::size_t j = k + 1; j < n; ++j)
                matrix[i * n + j] -= matrix[i * n + k] / matrix[k * n + k] * matrix[k * n + j];
    }
    return total;
}

double dot(const Numbers& a, const Numbers& b) {
    return std::inner_product(a.begin(), a.end(), b.begin(), 0.);
}

} // namespace

Restriction::Restriction(SurfaceOf<any_size> surface, const std::vector<Place>& starts,
                         std::function<double(const Place&)> log_prior, double ceiling)
    : surface_(std::move(surface)), log_prior_(std::move(log_prior)),
      ceiling_(log_prior_ ? ceiling : inf) {
    constexpr double same_height = 1e-7;
    for (const Place& start : starts) {
        Peak peak = minimise(surface_, start);
        const auto same = [&](const Peak& other) {
            return std::abs(other.f.value - peak.f.value) < same_height * surface_.floor;
        };
        if (peak.f.value < inf && std::ranges::none_of(peaks_, same))
            peaks_.push_back(std::move(peak));
    }
    std::ranges::sort(peaks_, {}, [](const Peak& peak) { return peak.f.value; });
    while (found() && peaks_.back().f.value > best().f.value + rival_drop) peaks_.pop_back();
    rewind();
}

void Restriction::correct_by_scores(std::function<Numbers(const Place&)> products) {
    // A unit that alone sets a coefficient has no score for it. The scores must hold some share of
    // the information in every direction.
    constexpr double least_share = 1e-2;
    own_products_ = products(best().at);
    SizedJet excess = best().f;
    const int n = static_cast<int>(excess.gradient.size());
    for (int i = 0; i < n; ++i)
        for (int j = 0; j <= i; ++j)
            excess.hessian[packed(i, j)] =
                own_products_[i * (n + 1) + j] - least_share * excess.hessian[packed(i, j)];
    if (solve_definite<any_size>(excess, unpinned(best().at), excess.gradient))
        products_ = std::move(products);
}

void Restriction::rewind() {
    followed_.clear();
    for (const Peak& peak : peaks_) followed_.push_back(peak.at);
}

MaskOf<any_size> Restriction::unpinned(const Place& at) const {
    MaskOf<any_size> mask = surface_.active;
    for (std::size_t i = 0; i < mask.size(); ++i)
        for (const double value : {at[i], best().at[i]})
            if (value <= surface_.bounds[i].low || value >= surface_.bounds[i].high)
                mask[i] = false;
    return mask;
}

double Restriction::standard_error(const SizedJet& f, double ceiling) const {
    for (const auto& mask : {surface_.active, unpinned(best().at)})
        if (const auto solved = solve_definite<any_size>(best().f, mask, f.gradient))
            if (const double variance = dot(*solved, f.gradient); variance > 0)
                return std::min(std::sqrt(variance), ceiling);
    return ceiling;
}

Restriction::Held Restriction::hold(const Smooth& f, double value, double unit, Place start) const {
    Held held{{std::move(start)}};
    double stiffness = first_stiffness / (unit * unit);
    SurfaceOf<any_size> pulled = surface_;
    pulled.at = [&](const Place& at) {
        SizedJet total = surface_.at(at);
        if (!(total.value < inf)) return total;
        const SizedJet inner = f(at);
        const double miss = inner.value - value;
        add_chained(total, inner, miss * (held.multiplier + stiffness * miss / 2),
                    held.multiplier + stiffness * miss, stiffness);
        return total;
    };
    for (int round = 0; round < most_rounds; ++round, stiffness *= stiffening) {
        held.peak = minimise(pulled, held.peak.at);
        // Whatever the multiplier, this is no more than the drop under the hypothesis itself.
        held.drop = held.peak.f.value - best().f.value;
        if (!(held.drop < hopeless_drop)) break;
        const double miss = f(held.peak.at).value - value;
        held.multiplier += stiffness * miss;
        if (std::abs(miss) < close_miss * unit) break;
    }
    return held;
}

double Restriction::log_q_by_prior(const Place& held, double standard_score,
                                   double log_stiffening) const {
    return std::log(std::abs(standard_score)) + log_stiffening + log_prior_(best().at) -
           log_prior_(held);
}

// The products are the canonical parameter's derivatives, and its value. Bordered by the
// hypothesis's normal, their determinant is the distance between the fits across the hypothesis.
double Restriction::log_tangent_distance(const Place& held, const Numbers& normal,
                                         const MaskOf<any_size>& mask) const {
    const std::size_t n = mask.size(), width = n + 1;
    Numbers there = products_(held), here = own_products_;
    there.resize(width * width);
    here.resize(width * width);
    for (std::size_t i = 0; i < n; ++i) {
        there[i * width + n] -= std::exchange(here[i * width + n], 0);
        there[n * width + i] = normal[i];
    }
    here[n * width + n] = 1;
    for (Numbers* matrix : {&there, &here})
        for (std::size_t i = 0; i < n; ++i)
            for (std::size_t j = 0; !mask[i] && j < width; ++j)
                (*matrix)[i * width + j] = (*matrix)[j * width + i] = i == j;
    return log_abs_determinant(there, width) - log_abs_determinant(here, width);
}

double Restriction::corrected(
    double root, const Peak& held,
    const std::function<double(const MaskOf<any_size>&, double)>& log_q_of) const {
    const double most = ceiling_ < inf ? ceiling_ * root : inf, plain = std::min(root, most);
    if (!log_prior_ || root < least_corrected || root * root > hopeless_drop) return plain;
    const MaskOf<any_size> mask = unpinned(held.at);
    double there = 0, here = 0;
    if (!solve_definite<any_size>(held.f, mask, held.at, 0, &there) ||
        !solve_definite<any_size>(best().f, mask, held.at, 0, &here))
        return plain;
    const double log_q = log_q_of(mask, (there - here) / 2);
    if (!std::isfinite(log_q)) return plain;
    return std::min(
        root + std::clamp((log_q - std::log(root)) / root, -largest_correction, largest_correction),
        most);
}

double Restriction::signed_root(const Smooth& f, double value, double unit,
                                const std::function<void(Place&)>& admit) {
    const SizedJet fitted = f(best().at);
    if (std::isnan(unit)) unit = standard_error(fitted, 1);
    Held least;
    for (std::size_t k = 0; k < followed_.size(); ++k) {
        const auto from = [&](Place start) {
            if (admit) admit(start);
            return hold(f, value, unit, std::move(start));
        };
        Held held = from(followed_[k]);
        if (!(held.drop < rival_drop) && followed_[k] != peaks_[k].at)
            if (Held again = from(peaks_[k].at); again.drop < held.drop) held = std::move(again);
        if (held.drop < rival_drop) followed_[k] = held.peak.at;
        if (held.drop < least.drop) least = std::move(held);
    }
    double root = std::sqrt(2 * std::clamp(least.drop, 0., hopeless_drop));
    if (least.drop < inf) {
        // With the determinant, this variance gives that of the Hessian along the hypothesis.
        const SizedJet inner = f(least.peak.at);
        const auto solved =
            solve_definite<any_size>(least.peak.f, unpinned(least.peak.at), inner.gradient);
        const double deviation = solved ? std::sqrt(dot(*solved, inner.gradient)) : nan;
        root =
            corrected(root, least.peak, [&](const MaskOf<any_size>& mask, double log_stiffening) {
                return products_ ? log_tangent_distance(least.peak.at, inner.gradient, mask) -
                                       log_stiffening - std::log(deviation)
                                 : log_q_by_prior(least.peak.at, least.multiplier * deviation,
                                                  log_stiffening);
            });
    }
    return fitted.value < value ? -root : root;
}

double Restriction::root_with(const std::function<void(const Place&, SizedJet&)>& add,
                              const std::function<double(const Place&)>& standard_score) {
    SurfaceOf<any_size> joined = surface_;
    joined.at = [&](const Place& at) {
        SizedJet total = surface_.at(at);
        if (total.value < inf) add(at, total);
        return total;
    };
    Peak least;
    for (Place& start : followed_) {
        Peak peak = minimise(joined, start);
        if (peak.f.value < best().f.value + rival_drop) start = peak.at;
        if (peak.f.value < least.f.value) least = std::move(peak);
    }
    const double root =
        std::sqrt(2 * std::clamp(least.f.value - best().f.value, 0., hopeless_drop));
    if (!(least.f.value < inf)) return root;
    return corrected(root, least, [&](const MaskOf<any_size>&, double log_stiffening) {
        return log_q_by_prior(least.at, standard_score(least.at), log_stiffening);
    });
}

double bound_on(Restriction& restriction, const Restriction::Smooth& f, double root, Range range,
                const std::function<void(Restriction::Place&)>& admit) {
    const SizedJet centre = f(restriction.best().at);
    const double unit = restriction.standard_error(centre, 1);
    return crossing([&](double value) { return restriction.signed_root(f, value, unit, admit); },
                    root, centre.value, unit, range);
}

double crossing(const Equation& signed_root, double value, double start, double step, Range range) {
    constexpr double tolerance = 1e-6; // in steps
    start = range.clamp(start);
    const auto miss = [&](double steps) {
        return signed_root(range.clamp(start + steps * step)) - value;
    };
    const double first = miss(0);
    const auto steps = root_towards(
        miss, 0, first, 1, ((first > 0 ? range.high : range.low) - start) / step, tolerance);
    return steps ? start + *steps * step : first > 0 ? inf : -inf;
}

} // namespace expofit
