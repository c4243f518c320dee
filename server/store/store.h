#ifndef NITI_SERVER_STORE_STORE_H_
#define NITI_SERVER_STORE_STORE_H_

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "core/base/error.h"
#include "server/store/job_state.h"
#include "server/store/records.h"

namespace niti {

// Names one holding of a store's lease. Each is higher than all before it.
using Fence = int64_t;

// The writer has been replaced, or may be at any moment, and can write no more.
class LeaseLost : public RunError {
 public:
  LeaseLost() : RunError("this aggregator has lost the lease of its store") {}
};

class DamagedStore : public InputError {
 public:
  using InputError::InputError;
};

// Which of a job's models is meant.
struct VersionChoice {
  bool best = false;
  int64_t round = 0;  // 0 is the newest
};

// All that an aggregator keeps. Thread-safe. tests/store/store_test.cc is its contract.
//
// A write is all or nothing, and durable when it returns. After a failure it may have happened or
// not, so the caller must load again before it goes on. Every write needs the newest fence, and
// otherwise throws LeaseLost. Any call throws InputError if what it reads is damaged or from a
// newer niti, and RunError if the store cannot be used.
class Store {
 public:
  virtual ~Store() = default;

  // Makes the caller the only writer.
  virtual Fence AcquireLease() = 0;
  // Throws LeaseLost if the caller is no longer that. It is for steps that write nothing.
  virtual void CheckFence(Fence fence) = 0;

  virtual Records LoadRecords() = 0;
  virtual std::vector<v1::DeviceRecord> LoadDevices() = 0;
  virtual std::optional<std::string> LoadFile(const std::string& name) = 0;
  virtual void Write(Fence fence, const Changes& changes) = 0;

  // The state of each job's training, by the job's number. Jobs commit independently.
  virtual bool HoldsJob(int64_t job) = 0;
  virtual std::optional<JobState> LoadJob(int64_t job) = 0;
  // Replaces the state and these rounds' records, and keeps its model as a version.
  virtual void Commit(int64_t job, Fence fence, const JobState& state,
                      std::span<const v1::RoundRecord> records) = 0;
  // At most about `most` records, evenly spread and ending with the last.
  virtual std::vector<v1::RoundRecord> History(int64_t job, int64_t most) = 0;
  // The committed state, with the chosen model. Throws InputError if that is not kept.
  virtual JobState LoadVersion(int64_t job, const VersionChoice& choice) = 0;
  // Of the committed state. 0 if no model has a score.
  virtual int64_t BestRound(int64_t job, const JobState& state) = 0;
  // Removes the state, the records of rounds and the versions. The queue's entry stays.
  virtual void DropJob(int64_t job, Fence fence) = 0;

  // The room that is taken, for the disk budget.
  virtual int64_t BytesOfJob(int64_t job) = 0;
  virtual int64_t BytesInAll() = 0;
};

}  // namespace niti

#endif  // NITI_SERVER_STORE_STORE_H_
