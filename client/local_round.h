#ifndef NITI_CLIENT_LOCAL_ROUND_H_
#define NITI_CLIENT_LOCAL_ROUND_H_

#include <optional>
#include <stop_token>
#include <string>

#include "client/trainer_pool.h"
#include "core/federation/partition.h"
#include "core/federation/update.h"
#include "core/job/job.h"
#include "core/model/model_file.h"
#include "niti/v1/federation.pb.h"

namespace niti {

// A job as one worker holds it.
struct LocalJob {
  std::string worker;
  v1::JobOffer offer;
  Job job;
  Model model;  // without weights
};

struct LocalResult {
  v1::Contribution contribution;
  Update update;  // empty for an evaluation
};

// Scores the global model on the held-out share and, if the work says so, trains on the rest. The
// update is a pure function of the job, the model, the worker's id and its data. Nothing on `stop`.
std::optional<LocalResult> RunLocalRound(const LocalJob& local, const HeldOut& data,
                                         const v1::Work& work, const Weights& global,
                                         TrainerPool& pool, const std::stop_token& stop);

}  // namespace niti

#endif  // NITI_CLIENT_LOCAL_ROUND_H_
