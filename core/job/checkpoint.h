#ifndef NITI_CORE_JOB_CHECKPOINT_H_
#define NITI_CORE_JOB_CHECKPOINT_H_

#include <optional>
#include <string>

#include "core/job/job.h"
#include "core/model/health.h"
#include "core/model/model_file.h"

namespace niti {

// `niti train` between two epochs. On disk it is a model file with more metadata: see
// docs/formats.md.
struct Checkpoint {
  Model model;
  Settings settings;
  int64_t epochs_done = 0;
  std::string data_sha256;
  Overfitting overfitting;
  // With `patience`: the epoch that had the lowest held-out loss. 0 if there is none.
  int64_t best_epoch = 0;
  Weights best_weights;
};

// Nothing if the file does not exist. Throws InputError if it is not a checkpoint.
std::optional<Checkpoint> ReadCheckpoint(const std::string& path);

void WriteCheckpoint(const std::string& path, Checkpoint checkpoint);

}  // namespace niti

#endif  // NITI_CORE_JOB_CHECKPOINT_H_
