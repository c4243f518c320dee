#ifndef NITI_CLIENT_JOB_SESSION_H_
#define NITI_CLIENT_JOB_SESSION_H_

#include <cstdint>
#include <functional>
#include <optional>
#include <stop_token>
#include <string>

#include "client/learner.h"
#include "client/local_job.h"
#include "client/worker_options.h"
#include "client/worker_stats.h"
#include "net/uplink.h"

namespace niti {

// A worker's part in one job: the offer that it has taken, its data as that job reads it, and its
// session on the server. Calls to the server throw CallError. Not thread-safe.
class JobSession {
 public:
  using Reporter = std::function<v1::DeviceReport()>;

  // All that it refers to must outlive it. `report` describes the device as it is at each call.
  JobSession(const WorkerOptions& options, const std::string& id, Learner& learner, Uplink& uplink,
             WorkerStats& stats, Reporter report);

  const LocalJob& job() const { return local_; }
  Learner& learner() { return learner_; }
  // As the server last heard it.
  const v1::JoinRequest& join_request() const { return join_; }

  bool Holds(const v1::JobOffer& offer) const;
  // Whether the offer is of the job and the model that it holds, perhaps with other settings.
  bool HasModelOf(const v1::JobOffer& offer) const;
  // Takes up a job, which has no model yet, and reads the data for it. Throws InputError if the
  // worker cannot take part.
  void Take(LocalJob job, const std::stop_token& stop);
  // Lets go of the job and its data.
  void Forget();

  void Join();
  // Does nothing unless it has joined. Never throws.
  void Leave(std::chrono::seconds patience = std::chrono::seconds(1));
  // Reads any new data, and tells the server if that or the device has changed.
  void Refresh();

  // Waits a while for work. Returns false when the job is finished.
  bool AskForWork();
  // What it was last asked for, or null. That outlives an outage, or a slow transfer would chase
  // the newest round.
  const v1::Work* work() const { return work_ ? &*work_ : nullptr; }
  void DropWork() { work_.reset(); }

  // As the server's last answer said.
  int64_t newest_deployment() const { return newest_deployment_; }
  // Of the job that has ended, if it failed.
  const std::string& failure() const { return failure_; }

 private:
  void Describe(v1::WorkerInfo& info) const;

  const WorkerOptions& options_;
  Uplink& uplink_;
  WorkerStats& stats_;
  Reporter report_;
  LocalJob local_;
  Learner& learner_;
  v1::JoinRequest join_;
  std::optional<v1::Work> work_;
  bool only_settings_changed_ = false;  // before its first round
  int64_t updates_before_ = 0;          // of earlier jobs
  int64_t newest_deployment_ = 0;
  std::string waiting_for_;  // as it last logged
  std::string failure_;
};

}  // namespace niti

#endif  // NITI_CLIENT_JOB_SESSION_H_
