#ifndef NITI_CLIENT_WORKER_H_
#define NITI_CLIENT_WORKER_H_

#include <optional>
#include <stop_token>
#include <string>

#include "client/ineligible.h"
#include "client/job_session.h"
#include "client/job_waiter.h"
#include "client/model_keeper.h"
#include "client/round_runner.h"
#include "client/worker_options.h"
#include "client/worker_stats.h"
#include "net/backoff.h"
#include "net/uplink.h"

namespace niti {

// Dials an aggregator or a relay and trains for it, through any number of outages. It decides what
// comes next and what follows each error, and its parts do the rest: JobWaiter finds a job,
// JobSession joins it, RoundRunner does its rounds, and ModelKeeper installs deployed models.
class Worker {
 public:
  Worker(WorkerOptions options, DataSupply& data, TrainerPool& pool, std::stop_token stop);

  // Returns true when the job is finished, or false on `stop`. Throws InputError if the worker
  // cannot take part, and RunError if it is replaced or gives up, or the job fails. One that stays
  // never returns true, and throws InputError only if the server will not have it at all.
  bool Run();

  const std::string& id() const { return session_.job().worker; }
  const WorkerStats& stats() const { return stats_; }

  const ModelKeeper& keeper() const { return keeper_; }

  // /metrics and /readyz. Thread-safe.
  std::optional<HttpPage> Page(const std::string& path) const;

 private:
  bool RunJob(Backoff& backoff);
  bool FindJob();
  void TakeOffer(const v1::JobOffer& offer);
  void EndJob();
  void SitOut(const Ineligible& error);
  void ForgetJob();

  void InstallModel();
  void TryToInstall(const std::string& trained_job, bool must);
  void TakeDeployment();
  v1::DeviceReport Report() const;

  const WorkerOptions options_;
  TrainerPool& pool_;
  std::stop_token stop_;
  WorkerStats stats_;
  Uplink uplink_;
  JobSession session_;
  RoundRunner rounds_;
  JobWaiter waiter_;
  ModelKeeper keeper_;
  bool is_between_jobs_ = false;  // its calls are about no job
  std::string complaint_;         // the last that it logged between jobs
};

}  // namespace niti

#endif  // NITI_CLIENT_WORKER_H_
