#ifndef NITI_SERVER_HUB_H_
#define NITI_SERVER_HUB_H_

#include <prometheus/histogram.h>

#include <atomic>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "core/federation/tally.h"
#include "core/job/job.h"
#include "core/model/model_file.h"
#include "net/tls.h"
#include "server/front/roster.h"
#include "server/front/shard_cache.h"
#include "server/front/upload_gate.h"
#include "server/rounds/round_machine.h"

namespace niti {

// How long a finished hub waits for workers that may be in backoff, which lasts up to five seconds.
inline constexpr int64_t kLingerMs = 6'000;

struct HubLimits {
  int64_t workers = 20'000;
  int64_t uploads = 0;  // 0 is as many as fit 256 MiB, from 2 to 256
};

// The certificate behind a call. Without TLS there is none, and the caller may take any role.
using Peer = std::optional<Identity>;

struct HubHistograms {
  prometheus::Histogram round_seconds{{0.01, 0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000, 3600}};
  prometheus::Histogram training_seconds{{0.01, 0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000, 3600}};
  prometheus::Histogram commit_seconds{{0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30}};
  prometheus::Histogram staleness{{0, 1, 2, 4, 8, 16, 32, 64}};
};

// The side of an aggregator or a relay that faces workers: it answers the calls of
// federation.proto, and leaves to its subclass which updates count and what becomes of them.
// All of it runs on one event loop. Calls are refused by throwing CallError or InputError.
class Hub {
 public:
  using WorkReply = std::function<void(const v1::Work&)>;

  explicit Hub(const HubLimits& limits);
  Hub(const Hub&) = delete;
  Hub& operator=(const Hub&) = delete;
  virtual ~Hub() = default;

  v1::JobOffer GetJob(const Peer& peer, const v1::GetJobRequest& request);
  v1::JoinReply Join(const Peer& peer, const v1::JoinRequest& request);
  // Calls `reply` once, now or later, unless it throws.
  void GetWork(const Peer& peer, const v1::GetWorkRequest& request, WorkReply reply);
  v1::Shard FetchShard(const Peer& peer, const v1::FetchShardRequest& request);
  v1::HeartbeatReply Heartbeat(const Peer& peer, const v1::HeartbeatRequest& request);
  v1::FleetStatus GetStatus(const Peer& peer, const v1::GetStatusRequest& request);
  v1::FleetStatus Control(const Peer& peer, const v1::ControlRequest& request);

  // Checks the header and queues the upload. False if the update is counted already.
  bool BeginUpload(const Peer& peer, Upload& upload);
  // Call these two, in this order, when an admitted upload has ended.
  void ReleaseUpload(const Upload& upload) { uploads_.Exit(upload); }
  v1::UpdateReply FinishUpload(const Peer& peer, const Upload& upload);

  void SetTime(int64_t now) { now_ = now; }
  void Tick();
  // Acts on whatever has changed. May throw RunError or InputError, which ends the server.
  virtual void Advance() = 0;
  // True once the job is over and the workers have been told.
  virtual bool IsDone() const = 0;
  // Answers every waiting call, and refuses new ones.
  void Close();

  v1::FleetStatus Status(bool with_workers);
  // At most a few hundred rounds, evenly spread.
  virtual std::vector<v1::RoundRecord> History() { return {}; }
  bool is_ready() const { return !offer_.job_id().empty() && !closed_; }
  const HubHistograms& histograms() const { return histograms_; }

  // Serialized messages. Any thread may add to these.
  std::atomic<int64_t> bytes_up = 0;
  std::atomic<int64_t> bytes_down = 0;

 protected:
  using Verdict = RoundMachine::Verdict;

  // The round's kind and number, as for a worker that is asked.
  virtual v1::Work CurrentWork() const = 0;
  virtual bool HasWork(const std::string& id) const = 0;
  virtual bool IsObsolete(int64_t round) const = 0;
  virtual Verdict Judge(const std::string& id, int64_t round) const = 0;
  // The update has already been added to the tally.
  virtual void Count(const v1::Contribution& contribution, int64_t round) = 0;
  virtual void Decline(const std::string& id, int64_t round) = 0;
  virtual void OnPresence(const Member& member) = 0;
  virtual void OnJoin() {}
  virtual void Apply(v1::ControlRequest::Action action) = 0;
  virtual void Describe(v1::FleetStatus& status) = 0;

  // Starts to serve a job, and ends every session of another offer.
  void SetOffer(const v1::JobOffer& offer);

  // Answers the waiting calls that now have something to hear.
  void WakeWaiters();

  int64_t now_ = 0;
  v1::JobOffer offer_;
  Job job_;
  Model model_;  // without weights, which are in `shards_`
  UpdateLayout layout_;
  Tally tally_{{}, {}};
  Roster roster_;
  ShardCache shards_;
  HubHistograms histograms_;
  int64_t goodbyes_ = 0;  // workers that have left since the job finished

 private:
  struct Waiter {
    WorkReply reply;
    int64_t until;
  };

  int64_t heartbeat_ms() const { return std::min<int64_t>(job_.worker_timeout / 3, 30'000); }
  Session& SessionOf(const Peer& peer, const std::string& token);
  void CheckJoin(const Peer& peer, const v1::JoinRequest& request) const;
  std::optional<v1::Work> NewsFor(const std::string& token);
  v1::Work Wait() const;
  bool CheckUpload(const Peer& peer, const v1::UpdateHeader& header);
  void AddToTally(const Upload& upload);
  void Credit(const std::string& token, const v1::Contribution& contribution, int64_t staleness);
  [[noreturn]] void RefuseUpdate(const char* reason, const CallError& error);

  HubLimits limits_;
  UploadGate uploads_;
  std::map<std::string, Waiter> waiters_;  // by session
  std::map<std::string, int64_t> refused_;
  int64_t clipped_ = 0;
  bool closed_ = false;
};

}  // namespace niti

#endif  // NITI_SERVER_HUB_H_
