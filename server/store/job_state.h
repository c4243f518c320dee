#ifndef NITI_SERVER_STORE_JOB_STATE_H_
#define NITI_SERVER_STORE_JOB_STATE_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <string>

#include "core/federation/optimiser.h"
#include "core/job/job.h"
#include "core/job/starting_point.h"
#include "core/model/model_file.h"
#include "niti/v1/status.pb.h"
#include "niti/v1/stored.pb.h"

namespace niti {

// With `patience`: the round whose model has had the lowest held-out loss.
struct BestModel {
  v1::RoundRecord record;  // its round is 0 if there is none
  // It has become the job's model. The last round's is then here in its place, since the job may be
  // resumed with more rounds or more patience.
  bool is_kept = false;
  std::shared_ptr<const Weights> weights = std::make_shared<Weights>();
  int64_t threshold = kUsualThreshold;
  std::string ranges;
};

// All that an aggregator needs to go on after a crash. It is a value: copies share the large parts,
// which never change, so the next state can be built and stored while this one is served.
struct JobState {
  std::string job_id;
  Settings settings;  // until there is a model, only those that were given
  OpenChoices open;
  std::string model;   // see DescribeModel; empty until the data layout is agreed
  int64_t frozen = 0;  // how many of the first weights never change, and are stored apart
  int64_t rounds = 0;
  bool paused = false;
  bool evaluated = false;  // the workers have scored the newest model
  int64_t threshold = kUsualThreshold;
  // A job that an older release began does not measure its model's activations.
  bool measures_ranges = false;
  std::string ranges;   // of `weights`, if they have been measured; see EncodeRanges
  std::string deliver;  // of the command line's job; empty if an older release began it
  std::optional<Budget> spent = Budget{0, 0};  // see Start
  v1::Totals totals;
  std::shared_ptr<const Weights> weights = std::make_shared<Weights>();
  std::shared_ptr<const OptimiserState> optimiser = std::make_shared<OptimiserState>();
  std::shared_ptr<const v1::MaskState> masks = std::make_shared<v1::MaskState>();
  BestModel best;

  // The round that made `weights`.
  int64_t model_round() const { return best.is_kept ? best.record.round() : rounds; }
};

// The state with its best model, which it must have, or with its last.
JobState WithBestModel(JobState state);
JobState WithLastModel(JobState state);

// The state with all its settings, and its first model.
JobState Begun(JobState state, Start start);

// The state's model, with its weights and the privacy that it has spent in all. Throws an
// InputError that names `source`.
Model ModelOf(const JobState& state, const std::string& source);

}  // namespace niti

#endif  // NITI_SERVER_STORE_JOB_STATE_H_
