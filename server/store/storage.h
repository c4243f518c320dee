#ifndef NITI_SERVER_STORE_STORAGE_H_
#define NITI_SERVER_STORE_STORAGE_H_

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "server/store/job_state.h"

namespace niti {

// Where a job is kept. Thread-safe. Throws InputError if what it holds is damaged or from a newer
// niti, and RunError if it cannot be used.
class Storage {
 public:
  virtual ~Storage() = default;

  virtual std::optional<JobState> Load() = 0;

  // Replaces the state and these rounds' records, all or nothing, and returns once that is durable.
  // After a failure either may have happened, so the caller must Load before it goes on.
  virtual void Commit(const JobState& state, std::span<const v1::RoundRecord> records) = 0;

  // At most about `most` records, evenly spread and ending with the last.
  virtual std::vector<v1::RoundRecord> History(int64_t most) = 0;
};

}  // namespace niti

#endif  // NITI_SERVER_STORE_STORAGE_H_
