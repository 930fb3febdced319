// The likelihood of failures and survivors whose u is linear in a few columns.
#pragma once

#include "expofit/kernels/predictor.hpp"

namespace expofit::EXPOFIT_ISA {

// Compiled for each number of coefficients, so that the sums stay in registers.
template <int N>
void linear_terms_of(const Passes& passes, const Observations& data, Columns columns,
                     const double* c, LinearTerms& out) {
    const Point standard;
    auto total = BatchJet<N>::constant(0.);
    const double* first = columns.values;
    const auto column = [&](int j, std::size_t i) {
        return j == 0 ? Batch(1.) : Batch::load_unaligned(first + (j - 1) * columns.stride + i);
    };
    for (const Rows* rows : {&data.exact, &data.right}) {
        const Pass pass = rows == &data.exact ? passes.log_density : passes.baseline_log_sf;
        for (std::size_t start = 0; start < rows->size; start += block_size) {
            const std::size_t count = block_at(start, rows->size);
            double u[block_size];
            Term terms[block_batches];
            for (std::size_t i = 0; i < count; i += lanes) {
                Batch sum = c[0];
                for (int j = 1; j < N; ++j) sum += c[j] * column(j, i);
                sum.store_unaligned(u + i);
            }
            pass(u, count, standard, terms);
            for (std::size_t i = 0, k = 0; i < count; i += lanes, ++k) {
                const Batch weight = Batch::load_unaligned(rows->weights + start + i);
                total.value += weight * terms[k].value;
                for (int j = 0; j < N; ++j) {
                    const Batch weighted = weight * column(j, i), bent = weighted * terms[k].duu;
                    total.gradient[j] += weighted * terms[k].du;
                    for (int l = 0; l <= j; ++l) total.hessian[packed(j, l)] += bent * column(l, i);
                }
            }
            first += count;
        }
    }
    out.value = reduce_add(total.value);
    for (int j = 0; j < N; ++j) out.gradient[j] = reduce_add(total.gradient[j]);
    for (int j = 0; j < total.pairs; ++j) out.hessian[j] = reduce_add(total.hessian[j]);
}

template <int N = most_linear_terms>
void linear_terms(const Family& family, const Observations& data, Columns columns, const double* c,
                  LinearTerms& out) {
    if constexpr (N > 3)
        if (columns.count + 1 < N) return linear_terms<N - 1>(family, data, columns, c, out);
    linear_terms_of<N>(compiled(family).passes, data, columns, c, out);
}

} // namespace expofit::EXPOFIT_ISA
