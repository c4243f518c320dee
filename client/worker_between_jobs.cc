// What a worker does before a job, and after it.
#include "client/worker.h"
#include "core/base/log.h"

namespace niti {

// Returns whether to ask for the offer now. If not, it has waited a little.
bool Worker::FindJob() {
  in_lobby_ = true;
  bool has_job = true;
  if (options_.stays) {
    has_job = standby_.Ask();
    if (standby_.is_sitting_out() && !excuse_.empty() && data_.HasChanged())
      has_job = standby_.Reconsider();
    if (!has_job && !stats_.standing_by && !standby_.is_sitting_out()) Say("waiting for a job");
    stats_.standing_by = !has_job;
  }
  if (!options_.stays || keeper_.Lacks(standby_.notice())) keeper_.Fetch(uplink_);
  if (keeper_.has_fetched()) InstallModel();
  if (has_job) excuse_.clear();
  in_lobby_ = !has_job;
  return has_job;
}

void Worker::EndJob() {
  Leave();
  standby_.Finished();
  complaint_.clear();
  if (!failure_.empty() && !options_.stays) throw RunError("the job has failed: ", failure_);
  if (options_.stays)
    Say(failure_.empty() ? "the job is finished" : "the job has failed: " + failure_);
  InstallModel();
}

void Worker::SitOut(const InputError& error) {
  Leave();
  ForgetJob();
  standby_.SitOut(excuse_.empty() ? error.what() : excuse_);
  if (std::exchange(complaint_, error.what()) != complaint_)
    LogWarning("sitting this job out: ", complaint_);
}

void Worker::ForgetJob() {
  local_ = JoblessWorker(local_.worker);
  data_.Forget();
  replica_ = {};
  work_.reset();
  kept_ = Kept();
  updates_before_ = stats_.updates;
}

// The keeper may read the data in another way, so the job's own reading must start anew.
void Worker::InstallModel() {
  const std::string trained_job = local_.offer.model().empty() ? "" : local_.offer.job_id();
  ForgetJob();
  try {
    keeper_.Install(trained_job, stop_);
  } catch (const RunError& error) {
    if (!options_.stays) throw;
    if (std::exchange(complaint_, error.what()) != complaint_)
      LogWarning(complaint_, "; still trying");
  }
}

}  // namespace niti
