#ifndef NITI_CLIENT_WORKER_H_
#define NITI_CLIENT_WORKER_H_

#include <stop_token>
#include <string>
#include <utility>

#include "client/ineligible.h"
#include "client/job_session.h"
#include "client/job_waiter.h"
#include "client/local_data.h"
#include "client/model_keeper.h"
#include "client/round_runner.h"
#include "client/worker_options.h"
#include "client/worker_stats.h"
#include "net/backoff.h"
#include "net/uplink.h"

namespace niti {

// The id that these options give a worker. Throws InputError.
std::string IdOf(const WorkerOptions& options);

// Dials an aggregator or a relay and trains for it, through any number of outages. It decides what
// comes next and what follows each error, and its parts do the rest: JobWaiter finds a job,
// JobSession joins it, RoundRunner does its rounds, and ModelKeeper installs deployed models.
class Worker {
 public:
  // All that it refers to must outlive it.
  Worker(WorkerOptions options, Learner& learner, ModelStorage& storage, WorkerStats& stats,
         std::stop_token stop);

  // Returns true when the job is finished, or false on `stop`. Throws InputError if the worker
  // cannot take part, and RunError if it is replaced or gives up, or the job fails. One that stays
  // never returns true, and throws InputError only if the server will not have it at all.
  bool Run();

  const std::string& id() const { return session_.job().worker; }
  const ModelKeeper& keeper() const { return keeper_; }

 private:
  bool RunJob(Backoff& backoff);
  void Recover(const CallError& error, Backoff& backoff);
  bool FindJob();
  void NoteSlots() const;
  void TakeOffer(const v1::JobOffer& offer);
  void EndJob();
  void SitOut(const Ineligible& error);
  void ForgetJob();

  void InstallModel();
  void TryToInstall(const std::string& trained_job, bool must);
  void TakeDeployment();
  v1::DeviceReport Report() const;

  WorkerOptions options_;  // its parts see the log's prefix change
  Learner& learner_;
  std::stop_token stop_;
  WorkerStats& stats_;
  Uplink uplink_;
  JobSession session_;
  RoundRunner rounds_;
  JobWaiter waiter_;
  ModelKeeper keeper_;
  bool is_between_jobs_ = false;  // its calls are about no job
  std::string complaint_;         // the last that it logged between jobs
};

// A worker for data on this machine, with all its parts.
struct LocalWorker {
  // The supply and the pool must outlive it.
  LocalWorker(const WorkerOptions& options, DataSupply& supply, TrainerPool& pool,
              std::stop_token stop)
      : data(supply, pool, IdOf(options)),
        storage(options.keeping, IdOf(options), supply, pool),
        worker(options, data, storage, stats, std::move(stop)) {}

  WorkerStats stats;
  LocalData data;
  FileStorage storage;
  Worker worker;
};

}  // namespace niti

#endif  // NITI_CLIENT_WORKER_H_
