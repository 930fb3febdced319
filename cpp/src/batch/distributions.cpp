#include "expofit/batch/entry.hpp"
#include "expofit/distribution/conditional.hpp"
#include "expofit/distribution/fisher.hpp"
#include "expofit/distribution/law.hpp"
#include "expofit/distribution/properties.hpp"

namespace expofit {
namespace {

// A regression's level without failures has an infinite scale, and one without survivals a scale of
// 0. Every life then ends at once, or never.
bool is_degenerate(const Params& law) { return law.scale == inf || law.scale == 0; }

double degenerate_value(Function function, const Params& law, double x) {
    if (std::isnan(x)) return nan;
    const double life = law.loc + law.scale;
    if (function == Function::ppf || function == Function::isf)
        return x >= 0 && x <= 1 ? life : nan;
    const double sf = x > life || x == inf ? 0 : 1;
    switch (function) {
    case Function::pdf: return 0;
    case Function::logpdf: return -inf;
    case Function::cdf: return 1 - sf;
    case Function::logcdf: return std::log(1 - sf);
    case Function::sf: return sf;
    case Function::logsf: return std::log(sf);
    default: return sf > 0 ? 0 : inf;
    }
}

} // namespace

void evaluate_function(const Execution& execution, const Family& family, Function function,
                       Table<const double> params, std::span<const double> x, double* out) {
    if (x.empty()) return;
    const std::size_t run = x.size() / params.columns;
    for_each_item(execution, params.columns, 0, [&](Context& context, std::size_t i) {
        const Params given = params_in(params, i);
        if (std::isnan(given.power + given.shape + given.scale + given.loc))
            return void(std::fill_n(out + i * run, run, nan));
        if (is_degenerate(given))
            return void(
                std::ranges::transform(x.subspan(i * run, run), out + i * run, [&](double at) {
                    return degenerate_value(function, given, at);
                }));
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
        out[i] = std::isnan(given.power + given.shape + given.scale + given.loc) ? nan
                 : is_degenerate(given)
                     ? ((given.scale > 0) == inverse ? inf : 0)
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
