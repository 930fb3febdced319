// The models of new samples of lives.
#pragma once

#include "expofit/model/schedule.hpp"

namespace expofit {

std::unique_ptr<Sampler> life_sampler(Context& context, const Lives& lives,
                                      const LifeLikelihood& likelihood, const Roster& roster,
                                      const Schedule& schedule, const Hypothesis& hypothesis,
                                      const Place& truth, const Place* tilted);

} // namespace expofit
