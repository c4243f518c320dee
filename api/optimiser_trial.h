#ifndef NITI_API_OPTIMISER_TRIAL_H_
#define NITI_API_OPTIMISER_TRIAL_H_

#include "core/job/defaults.h"
#include "core/nn/trainer.h"

namespace niti {

// As ChooseByAmount, but a small regression or forecast first trains with each optimiser on most of
// its data, and takes the one with the lower loss on the rest. The adaptive one fits a smooth
// function far better than SGD, but it also fits noise, and nothing cheaper tells the two apart.
// Throws RunError if `on_step` ends the trial.
Job ChooseByTrial(const OpenChoices& open, const Job& job, const Model& model, const Amount& amount,
                  const Dataset& data, Backend& backend, const Trainer::OnStep& on_step);

}  // namespace niti

#endif  // NITI_API_OPTIMISER_TRIAL_H_
