#include "expofit/estimators/mps.hpp"

#include "expofit/data/ranks.hpp"
#include "expofit/estimators/likelihood.hpp"

namespace expofit {

Sample spacings_of(Context& context, const Sample& sample) {
    const Column x = sorted(context, sample.exact);
    ColumnBuilder ties(context, x.size()), lower(context, x.size()), upper(context, x.size());
    for (std::size_t i = 0; i < x.size(); ++i) {
        const bool repeat = i > 0 && x.values[i] == x.values[i - 1];
        if (const double extra = x.weight(i) - !repeat; extra > 0) ties.merge(x.values[i], extra);
        if (i == 0 || repeat) continue;
        lower.add(x.values[i - 1], 1);
        upper.add(x.values[i], 1);
    }
    Sample spacings{ties.column(),  {x.values.first(1)}, {x.values.last(1)}, {},
                    lower.column(), upper.column()};
    spacings.tally(context.kernels);
    return spacings;
}

Estimate maximum_spacings(Context& context, const Family& family, const Sample& sample,
                          const Params& known) {
    const ScaledSample scaled =
        scale_sample(context, spacings_of(context, sample), axis_of(family));
    Likelihood likelihood(context, family, scaled, known);
    return estimate_from(likelihood.chart(), likelihood.maximise());
}

} // namespace expofit
