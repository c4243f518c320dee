#ifndef NITI_SERVER_JOBS_SUBMISSION_H_
#define NITI_SERVER_JOBS_SUBMISSION_H_

#include <cstdint>
#include <map>
#include <optional>
#include <string>

#include "core/base/time.h"
#include "core/job/job.h"
#include "niti/v1/stored.pb.h"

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

// Puts the submission's files in the job's folder, and the rest in its entry. Throws InputError if
// it names a path or could never run, and then leaves no folder.
void Unpack(const v1::Submission& submission, const std::string& folder, v1::QueueEntry& entry);

// Where a job's folder has the model that it starts from.
inline std::string InitIn(const std::string& folder) { return folder + "/init.safetensors"; }

// The settings that a queued job starts with.
Settings SettingsFor(const v1::QueueEntry& entry, const std::string& folder);

}  // namespace niti

#endif  // NITI_SERVER_JOBS_SUBMISSION_H_
