#ifndef NITI_SERVER_JOBS_SUBMISSION_H_
#define NITI_SERVER_JOBS_SUBMISSION_H_

#include <cstdint>
#include <map>
#include <optional>
#include <string>

#include "core/base/time.h"
#include "core/job/job.h"
#include "niti/v1/stored.pb.h"
#include "server/jobs/fleet.h"

// What an operator sends, on its way to being a job's settings. Every path in those is made here.
namespace niti {

// Submissions, as far as they have come. Not thread-safe.
class Inbox {
 public:
  explicit Inbox(int64_t most_bytes) : most_bytes_(most_bytes) {}

  // Returns the submission once it is whole, and otherwise sets where to go on. Throws InputError.
  std::optional<v1::Submission> Take(const v1::SubmitRequest& piece, int64_t& received);

 private:
  struct Upload {
    std::string bytes;
    Stopwatch silence;
  };

  int64_t most_bytes_;
  std::map<std::string, Upload> uploads_;  // by key
};

// Queues a submission with its files, as one change of the store. `options` are the aggregator's.
// Throws InputError if it names a path or could never run.
v1::JobSummary Enqueue(const v1::Submission& submission, const std::string& key,
                       const std::string& who, const AggregatorOptions& options, Fleet& fleet);

// Writes the files that a job starts from into its folder, where readers of models can open them.
// Returns the settings that name them. Throws InputError if a new job lacks one.
Settings StageFiles(const v1::QueueEntry& entry, const std::string& folder, Catalog& catalog);

}  // namespace niti

#endif  // NITI_SERVER_JOBS_SUBMISSION_H_
