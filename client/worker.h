#ifndef NITI_CLIENT_WORKER_H_
#define NITI_CLIENT_WORKER_H_

#include <atomic>
#include <chrono>
#include <optional>
#include <stop_token>
#include <string>
#include <vector>

#include "client/ineligible.h"
#include "client/local_data.h"
#include "client/local_round.h"
#include "client/masking/masker.h"
#include "client/model_keeper.h"
#include "net/backoff.h"
#include "net/enrolment.h"
#include "net/http_server.h"
#include "net/replica.h"
#include "net/revocation_watch.h"
#include "net/standby.h"
#include "net/uplink.h"

namespace niti {

// Lets a simulation make a worker misbehave. Called on the worker's thread.
class FaultInjector {
 public:
  virtual ~FaultInjector() = default;

  virtual bool Declines(const LocalJob& job, const v1::Work& work) = 0;
  // Returns false if `abandon` cut it short.
  virtual bool Alter(LocalResult& result, const std::stop_token& abandon) = 0;
};

struct WorkerOptions {
  Endpoint aggregator;
  std::string id;  // by default the certificate's name, or else the host's
  std::vector<std::string> tags;
  EnrolOptions enrolment;  // with a token, it enrols again if its certificate expires
  std::chrono::milliseconds give_up{0};
  std::string shard_folder;  // where frozen weights outlive a restart, if anywhere
  Demands demands;
  std::string ledger_folder;  // empty keeps the ledger in memory
  bool stays = false;         // for the next job, and through one that it cannot take part in
  KeepingOptions keeping;
  bool quiet = false;
  FaultInjector* fault_injector = nullptr;  // must outlive the worker
};

// Counts that any thread may read.
struct WorkerStats {
  std::atomic<bool> joined = false;
  std::atomic<bool> standing_by = false;
  std::atomic<int64_t> round = 0;
  std::atomic<int64_t> updates = 0;
  std::atomic<int64_t> refused = 0;
  std::atomic<int64_t> samples = 0;
  std::atomic<int64_t> training_ms = 0;
  std::atomic<int64_t> bytes_up = 0;
  std::atomic<int64_t> bytes_down = 0;
};

// Dials an aggregator or a relay and trains for it, through any number of outages.
class Worker {
 public:
  Worker(WorkerOptions options, DataSupply& data, TrainerPool& pool, std::stop_token stop);

  // Returns true when the job is finished, or false on `stop`. Throws InputError if the worker
  // cannot take part, and RunError if it is replaced or gives up, or the job fails. One that stays
  // never returns true, and throws InputError only if the server will not have it at all.
  bool Run();

  const std::string& id() const { return local_.worker; }
  const WorkerStats& stats() const { return stats_; }

  const ModelKeeper& keeper() const { return keeper_; }

  // /metrics and /readyz. Thread-safe.
  std::optional<HttpPage> Page(const std::string& path) const;

 private:
  // The last update, which is sent again, and not computed again, if it is asked for again.
  struct Kept {
    std::string work;
    Parcel parcel;
    v1::Contribution own;  // as it would be without masks
  };

  bool Loop(Backoff& backoff);
  void Leave();

  // Between jobs.
  bool FindJob();
  void EndJob();
  void SitOut(const Ineligible& error);
  void ForgetJob();
  void InstallModel();
  void TryToInstall(const std::string& trained_job, bool must);
  void TakeDeployment();
  v1::DeviceReport Report() const;

  void Join();
  void TakeOffer(const v1::JobOffer& offer);
  bool AskForWork();
  void RefreshData();
  void Serve(const v1::Work& work);
  bool Compute(const v1::Work& work, const std::stop_token& abandon);
  void Decline(const v1::Work& work);
  void Send();
  void Say(const std::string& message) const;

  WorkerOptions options_;
  TrainerPool& pool_;
  std::stop_token stop_;
  Uplink uplink_;
  LocalJob local_;
  LocalData data_;
  Ledger ledger_;
  RevocationWatch revocations_;
  Masker masker_;
  Standby standby_;
  ModelKeeper keeper_;
  v1::JoinRequest join_;
  Replica replica_;
  // What it was last asked for. That outlives a cut, or a transfer would chase the newest round.
  std::optional<v1::Work> work_;
  bool only_settings_changed_ = false;  // before its first round
  int64_t updates_before_ = 0;          // of earlier jobs
  bool in_lobby_ = false;               // its calls are about no job
  Ineligible::Until sits_out_until_ = Ineligible::Until::kNever;
  int64_t newest_deployment_ = 0;  // as its last work said
  std::string complaint_;          // the last that it logged between jobs
  Kept kept_;
  std::string waiting_for_;
  std::string failure_;  // of the job that has ended, if it failed
  WorkerStats stats_;
};

}  // namespace niti

#endif  // NITI_CLIENT_WORKER_H_
