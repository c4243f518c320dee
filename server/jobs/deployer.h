#ifndef NITI_SERVER_JOBS_DEPLOYER_H_
#define NITI_SERVER_JOBS_DEPLOYER_H_

#include <deque>
#include <memory>
#include <string>
#include <utility>

#include "core/base/mutex.h"
#include "server/aggregator.h"
#include "server/devices/delivery.h"
#include "server/devices/device_registry.h"
#include "server/jobs/job_scheduler.h"
#include "server/store/catalog.h"

namespace niti {

// Makes deployments of stored models, and serves their files. Thread-safe. Throws InputError or
// RunError.
class Deployer {
 public:
  // The catalog and the registry must outlive it.
  Deployer(Catalog& catalog, const DeviceRegistry& devices)
      : catalog_(catalog), devices_(devices) {}

  // Sets the outcome's rollout, or why the job's last model is withheld. The options are the job's.
  void DecideDelivery(const v1::QueueEntry& entry, const JobState& state,
                      const AggregatorOptions& options, JobOutcome& outcome);

  v1::Deployment Deploy(const v1::DeployRequest& request, const std::string& who);

  // Makes a deployment of the model that release 0.2 delivered last, if there is none yet.
  void AdoptDelivered();

  // A piece of the model that is meant for the caller.
  v1::ModelFile Serve(const v1::ModelRequest& request);

 private:
  Rollout RolloutOf(const v1::QueueEntry& entry, const JobState& state, const std::string& devices);
  DeployedModel Compared(const v1::DeploymentRecord& record, const v1::JobSummary& job,
                         const JobState& state, const AggregatorOptions& options, bool was_tested);
  std::shared_ptr<const v1::ModelFile> FileOf(const v1::DeploymentRecord& record);

  Catalog& catalog_;
  const DeviceRegistry& devices_;
  Mutex mutex_;
  std::deque<std::pair<int64_t, std::shared_ptr<const v1::ModelFile>>> cache_
      NITI_GUARDED_BY(mutex_);  // by deployment
};

}  // namespace niti

#endif  // NITI_SERVER_JOBS_DEPLOYER_H_
