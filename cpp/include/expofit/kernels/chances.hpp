// The chances that survivors fail within a further time.
#pragma once

#include "expofit/kernels/likelihood.hpp"

namespace expofit::EXPOFIT_ISA {

template <int N> SurvivorSums chances_in(const Model& model, const Rows& now, const double* later) {
    Total failing = Total::constant(0.), before[block_batches], after[block_batches];
    Batch staying(0.), variance(0.);
    for (std::size_t start = 0; start < now.size; start += block_size) {
        const std::size_t count = block_at(start, now.size);
        model.jets(View::log_sf, now.values + start, count, before);
        model.jets(View::log_sf, later + start, count, after);
        for (std::size_t i = start, k = 0; i < start + count; i += lanes, ++k) {
            const BatchJet<N> hazard = leading<N>(before[k]) - leading<N>(after[k]);
            const auto [lasting, lost] = decay(hazard.value);
            const Batch weight = Batch::load_unaligned(now.weights + i);
            add_to(failing, chain(hazard, lost, lasting, -lasting), weight);
            staying += weight * lasting;
            variance += weight * lasting * lost;
        }
    }
    return {sum_lanes(failing, model.slots.count()), reduce_add(staying), reduce_add(variance)};
}

inline SurvivorSums chances(const Family& family, const Rows& now, const double* later,
                            const Point& point) {
    const Model model(family, point);
    return (model.slots.count() > 2 ? chances_in<max_variables> : chances_in<2>)(model, now, later);
}

} // namespace expofit::EXPOFIT_ISA
