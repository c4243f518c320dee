#ifndef NITI_SERVER_ROUNDS_JOB_LOGIC_H_
#define NITI_SERVER_ROUNDS_JOB_LOGIC_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <string>

#include "core/federation/update_accumulator.h"
#include "core/job/job.h"
#include "core/model/model_file.h"
#include "core/privacy/sum_code.h"
#include "proto/devices.h"
#include "proto/masks.h"
#include "server/rounds/events.h"
#include "server/rounds/round_machine.h"

namespace niti {

// What a server offers, in the forms that it needs. The job's id is empty while there is none.
struct JobConfig {
  JobConfig() = default;
  // Throws InputError.
  JobConfig(v1::JobOffer offer, Job job);

  int64_t range_counts() const { return std::ssize(ranged_layers) * kRangeBins; }
  SumCode sum_code(bool with_ranges = false) const {
    return {model.architecture, layout, job.merge, job.privacy.noise,
            with_ranges ? range_counts() : 0};
  }

  v1::JobOffer offer;
  Job job;
  Model model;  // without weights; empty until the data layout is agreed
  UpdateLayout layout;
  std::vector<int> ranged_layers;
  DeviceSelector devices;
};

// Why the data of the workers that have joined makes no model.
struct DataProblem {
  std::string reason;
  bool lacks_classes = false;  // which any new sample may mend
};

// What stands behind a server's sessions: the root's rounds, or a relay's share of them. It does no
// I/O and reads no clock; times are in milliseconds. Not thread-safe.
class JobLogic {
 public:
  using Verdict = RoundMachine::Verdict;

  virtual ~JobLogic() = default;

  // Never refuses: the front has checked the event. An exception is fatal to the server.
  virtual Effects Handle(Event event, int64_t now) = 0;

  // When the offer's digest changes, the job has forgotten every worker.
  virtual const JobConfig& config() const = 0;
  // The model that work starts from, or null.
  virtual std::shared_ptr<const Weights> weights() const = 0;

  // The kind, the round, the step and the deadline, as for a worker that is asked.
  virtual v1::Work CurrentWork(int64_t now) const = 0;
  // What holds this worker up, or with no id the whole job. Empty if nothing does.
  virtual std::string WaitingFor(const std::string& id, int64_t now) const = 0;
  virtual std::optional<DataProblem> data_problem() const { return std::nullopt; }
  virtual bool HasWork(const std::string& id) const = 0;
  // The same, or that it is between two steps of a masked round and has yet to upload.
  virtual bool IsAtWork(const std::string& id) const { return HasWork(id); }
  // What goes with a worker's work, if its step needs a SecAgg message.
  virtual std::optional<SecAggMessage> SecAggMessageFor(const std::string& id) const = 0;
  virtual bool IsObsolete(int64_t round) const = 0;
  // The same of one step of a round, which is empty unless the job is masked.
  bool IsPast(int64_t round, const v1::MaskStep& step) const;
  virtual Verdict Judge(const std::string& id, int64_t round) const = 0;
  // While this is true, whole updates must wait to be judged and delivered.
  virtual bool IsBusy() const = 0;
  // True of what stands in for a job while there is none.
  virtual bool IsIdle() const { return false; }

  // Once the job is over: how many workers are known to need telling.
  virtual std::optional<int64_t> GoodbyesDue() const = 0;
  virtual void Describe(v1::FleetStatus& status, int64_t now) const = 0;
};

// Takes the change out of the delivery. Returns whether it had to be clipped.
bool AddToAccumulator(Delivered& delivered, int64_t staleness, UpdateAccumulator& accumulator);

// "job 3f2a: mlp, 1200 weights, input 1x1x4, classes a, b".
std::string Introduction(const JobConfig& config);

}  // namespace niti

#endif  // NITI_SERVER_ROUNDS_JOB_LOGIC_H_
