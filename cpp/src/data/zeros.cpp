#include "expofit/data/zeros.hpp"

namespace expofit {
namespace {

bool is_zero(const Input& input, std::size_t i) {
    // Without a branch on the values, which no predictor could learn.
    if (input.times_and_flags())
        return (input.x[i] == 0) + (!input.event || input.event[i] == 1) == 2;
    const double count = input.counts ? input.counts[i] : 1,
                 weight = input.weights ? input.weights[i] : 1;
    return input.x[i] == 0 && (!input.event || input.event[i] == 1) &&
           (!input.upper || input.upper[i] == 0) && (!input.entry || input.entry[i] <= 0) &&
           count >= 0 && count <= max_units && count == std::floor(count) && weight >= 0 &&
           weight < inf;
}

// The sums of the weights and of their squares.
struct Tally {
    double sum = 0, squares = 0;
    void add(double count, double weight) {
        sum += count * weight;
        squares += count * weight * weight;
    }
};

} // namespace

Zeros::Zeros(Context& context, Input& input) : whole_(input) {
    const std::size_t n = input.size;
    if (input.times_and_flags() && !input.event) {
        double* others = context.scratch(n + 1).data();
        input.size = 0;
        for (std::size_t i = 0; i < n; ++i) input.size += (others[input.size] = whole_.x[i]) != 0;
        input.x = others;
        units = static_cast<double>(n - input.size);
        return;
    }
    for (const auto column : input_columns)
        if (whole_.*column) input.*column = other_rows(context, whole_.*column, 1);
    for (std::size_t i = 0; i < n; ++i) {
        const bool zero = is_zero(whole_, i);
        input.size -= zero;
        if (!(whole_.weights && whole_.weights[i] == 0))
            units += !whole_.counts ? zero : zero ? whole_.counts[i] : 0;
    }
}

const double* Zeros::other_rows(Context& context, const double* table, std::size_t width) const {
    double* others = context.scratch((whole_.size + 1) * width).data();
    for (std::size_t i = 0, kept = 0; i < whole_.size; ++i) {
        for (std::size_t j = 0; j < width; ++j) others[kept * width + j] = table[i * width + j];
        kept += !is_zero(whole_, i);
    }
    return others;
}

void Zeros::add_to(Estimate& estimate, const Request& request, const Input& others) {
    if (estimate.position >= 0) {
        std::size_t row = 0;
        for (auto passed = static_cast<std::size_t>(estimate.position);
             is_zero(whole_, row) || passed-- > 0;)
            ++row;
        estimate.position = static_cast<double>(row);
    }
    Tally zero{units, units}, rest{estimate.units, estimate.units};
    estimate.units += units;
    estimate.failures += units;
    if (!estimate.usable()) return;
    if (others.entry || others.weights) {
        // A unit that entered late was never going to be 0.
        const double top =
            others.weights
                ? std::accumulate(whole_.weights, whole_.weights + whole_.size, 0.,
                                  [](double most, double weight) {
                                      return weight > most && weight < inf ? weight : most;
                                  })
                : 1;
        zero = rest = {};
        visit_units(others, request, [&](const Unit& unit) {
            if (unit.entry == -inf)
                rest.add(others.counts ? others.counts[unit.row] : 1,
                         others.weights ? others.weights[unit.row] / top : 1);
        });
        for (std::size_t i = 0; i < whole_.size; ++i)
            if (is_zero(whole_, i))
                zero.add(whole_.counts ? whole_.counts[i] : 1,
                         whole_.weights ? whole_.weights[i] / top : 1);
    }
    const double total = zero.sum + rest.sum, seen = total > 0 ? zero.sum / total : 0;
    if (is_free(request.zero_share) && rest.sum == 0 && estimate.units > units) {
        estimate = {.status = Status::invalid_data,
                    .reason = Reason::none_from_new,
                    .params = {},
                    .units = estimate.units,
                    .failures = estimate.failures,
                    .method = estimate.method};
        return;
    }
    // The binomial size at which the share would have the sandwich's variance.
    const double spread = zero.squares * (1 - seen) * (1 - seen) + rest.squares * seen * seen;
    trials = !others.weights ? total
                             : total * total *
                                   (spread > 0 ? seen * (1 - seen) / spread
                                               : 1 / (zero.squares + rest.squares));
    share = is_free(request.zero_share) ? seen : request.zero_share;
    if (seen > 0) estimate.loglik += trials * seen * std::log(share);
    if (seen < 1) estimate.loglik += trials * (1 - seen) * std::log1p(-share);
}

} // namespace expofit
