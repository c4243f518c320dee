#ifndef NITI_SERVER_STORE_STORE_H_
#define NITI_SERVER_STORE_STORE_H_

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "core/federation/optimiser.h"
#include "core/job/job.h"
#include "core/nn/weights.h"
#include "niti/v1/status.pb.h"
#include "server/store/database.h"

namespace niti {

// All that an aggregator needs to go on after a crash, apart from the weights.
struct JobState {
  std::string job_id;
  Settings settings;
  std::string model;  // see DescribeModel; empty until the data layout is agreed
  int64_t rounds = 0;
  bool paused = false;
  bool evaluated = false;  // the workers have scored the newest model
  v1::Totals totals;
  OptimiserState optimiser;
};

struct StoredJob {
  JobState state;
  Weights weights;
};

// An aggregator's state folder: see docs/formats.md. Throws InputError if it is damaged or from a
// newer niti, and RunError if it is in use or cannot be written.
class Store {
 public:
  // Takes the folder for this process alone. An empty name keeps everything in memory.
  explicit Store(const std::string& folder);

  // Reads a folder that may be in use.
  static StoredJob Read(const std::string& folder);

  std::optional<StoredJob> Load();

  // Saves the job and the given rounds' records in one transaction.
  void Commit(const JobState& state, const Weights& weights,
              const std::vector<v1::RoundRecord>& records = {});

  // At most about `most` records, evenly spread and ending with the last.
  std::vector<v1::RoundRecord> History(int64_t most);

 private:
  std::shared_ptr<void> lock_;
  Database database_;
};

}  // namespace niti

#endif  // NITI_SERVER_STORE_STORE_H_
