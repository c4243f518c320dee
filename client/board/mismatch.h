#ifndef NITI_CLIENT_BOARD_MISMATCH_H_
#define NITI_CLIENT_BOARD_MISMATCH_H_

#include <string>

#include "core/firmware/messages.h"
#include "core/job/job.h"
#include "core/model/model_file.h"

// Why firmware cannot serve a job or hold a model, as a phrase for the server. Empty if it can.

namespace niti {

// Apart from its weights.
std::string MismatchOfModel(const firmware::Build& build, const Model& model);
// The model must fit.
std::string MismatchOfWeights(const firmware::Build& build, const Architecture& architecture,
                              const Weights& weights);
std::string MismatchOfJob(const firmware::Build& build, const Job& job);

}  // namespace niti

#endif  // NITI_CLIENT_BOARD_MISMATCH_H_
