#ifndef NITI_CLIENT_LOCAL_ROUND_H_
#define NITI_CLIENT_LOCAL_ROUND_H_

#include <optional>
#include <stop_token>
#include <string>

#include "client/learner.h"
#include "core/privacy/sum_code.h"

namespace niti {

struct LocalResult {
  v1::Contribution contribution;
  Update update;             // empty for an evaluation, and in a masked job
  RoundValues round_values;  // what a masked job sums
};

// The steps that a masked worker adds on blank samples. The job chooses the classes, so its time
// must not show how many of its samples are of those, and how many are `left_out`.
int64_t PaddingSteps(const Job& job, int64_t used, int64_t left_out);

// Scores the global model on the held-out share and, if the work says so, trains on the rest. The
// update is a pure function of the job, the model, the worker's id and its data. Nothing on `stop`.
std::optional<LocalResult> RunLocalRound(const LocalJob& local, Learner& learner,
                                         const v1::Work& work, const Weights& global,
                                         const std::stop_token& stop);

}  // namespace niti

#endif  // NITI_CLIENT_LOCAL_ROUND_H_
