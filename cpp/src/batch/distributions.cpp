#include "expofit/batch/entry.hpp"
#include "expofit/distribution/conditional.hpp"
#include "expofit/distribution/fisher.hpp"
#include "expofit/distribution/law.hpp"
#include "expofit/distribution/properties.hpp"

namespace expofit {

void evaluate_function(const Execution& execution, const Family& family, Function function,
                       Table<const double> params, std::span<const double> x, double* out) {
    if (x.empty()) return;
    const std::size_t run = x.size() / params.columns;
    for_each_item(execution, params.columns, 0, [&](Context& context, std::size_t i) {
        const Params given = params_in(params, i);
        if (std::isnan(given.power + given.shape + given.scale + given.loc))
            return void(std::fill_n(out + i * run, run, nan));
        const Law law = make_law(family, given);
        constexpr std::size_t piece = 16384;
        for (std::size_t start = i * run; start < (i + 1) * run; start += piece) {
            const std::size_t size = std::min(piece, (i + 1) * run - start);
            context.charge(size);
            context.kernels.evaluate(family, function, law, x.data() + start, size, out + start);
        }
    });
}

void evaluate_property(const Execution& execution, const Family& family, Property property,
                       Table<const double> params, const double* arguments, double* out) {
    for_each_item(execution, params.columns, 0, [&](Context& context, std::size_t i) {
        out[i] = property_of(context, family, params_in(params, i), property, arguments[i]);
    });
}

void evaluate_conditional(const Execution& execution, const Family& family, bool inverse,
                          Table<const double> params, const double* ages, const double* arguments,
                          double* out) {
    for_each_item(execution, params.columns, 0, [&](Context& context, std::size_t i) {
        const Params given = params_in(params, i);
        out[i] = std::isnan(given.power + given.shape + given.scale + given.loc)
                     ? nan
                     : (inverse ? further_time : further_hazard)(
                           context.kernels, family, make_law(family, given), ages[i], arguments[i]);
    });
}

void fisher_matrices(const Execution& execution, const Family& family, Table<const double> params,
                     const double* observed, Table<double> out) {
    for_each_item(execution, params.columns, 0, [&](Context& context, std::size_t i) {
        const Params given = params_in(params, i);
        const bool missing = std::isnan(given.power + given.shape);
        const auto matrix = fisher_information(
            context, Standard(family, missing ? 1 : given.power, missing ? 1 : given.shape),
            observed[i]);
        for (std::size_t k = 0; k < 9; ++k) out(k, i) = missing ? nan : matrix[k / 3][k % 3];
    });
}

} // namespace expofit
