// What a worker does besides training: it waits for jobs, and takes the models that are deployed.
#include "client/worker.h"
#include "core/base/log.h"
#include "proto/devices.h"

namespace niti {

// Returns whether to ask for the offer now. If not, it has waited a little.
bool Worker::FindJob() {
  in_lobby_ = true;
  bool has_job = true;
  if (options_.stays) {
    has_job = standby_.Ask(Report());
    const bool may_be_over = sits_out_until_ == Ineligible::Until::kMachineIsMended ||
                             (sits_out_until_ == Ineligible::Until::kDataChanges &&
                              standby_.is_sitting_out() && data_.HasChanged());
    if (standby_.is_sitting_out() && may_be_over) has_job = standby_.Reconsider();
    if (!has_job && !stats_.standing_by && !standby_.is_sitting_out()) Say("waiting for a job");
    stats_.standing_by = !has_job;
  }
  if (!options_.stays || keeper_.Lacks(standby_.notice()))
    keeper_.Fetch(uplink_, Report(), standby_.notice().newest_deployment());
  if (keeper_.has_fetched()) InstallModel();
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

void Worker::SitOut(const Ineligible& error) {
  Leave();
  ForgetJob();
  standby_.SitOut(error.reason());
  sits_out_until_ = error.until();
  if (std::exchange(complaint_, error.what()) == complaint_) return;
  Log(error.reason() == kForOtherDevices ? LogLevel::kInfo : LogLevel::kWarning,
      "sitting this job out: " + complaint_);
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
  TryToInstall(trained_job, !options_.stays);
}

// A rollback cannot wait for the end of a long job.
void Worker::TakeDeployment() {
  const bool is_behind = keeper_.IsBehind(newest_deployment_);
  if (!is_behind && !keeper_.has_fetched()) return;
  const Heartbeats heartbeats(uplink_);
  if (is_behind) keeper_.Fetch(uplink_, Report(), newest_deployment_);
  if (!keeper_.has_fetched()) return;
  if (is_behind) data_.MarkStale();
  TryToInstall("", false);
  RefreshData();
}

v1::DeviceReport Worker::Report() const {
  v1::DeviceReport report;
  report.mutable_tags()->Assign(options_.tags.begin(), options_.tags.end());
  report.set_version(NITI_VERSION);
  report.set_backend(pool_.backend_name());
  if (const auto tls = options_.aggregator.tls.Current())
    report.set_certificate_expires_at(tls->own.until);
  keeper_.Describe(report);
  return report;
}

void Worker::TryToInstall(const std::string& trained_job, bool must) {
  try {
    keeper_.Install(trained_job, stop_);
  } catch (const RunError& error) {
    if (must) throw;
    if (std::exchange(complaint_, error.what()) != complaint_)
      LogWarning(complaint_, "; still trying");
  }
}

}  // namespace niti
