#ifndef NITI_SERVER_FRONT_FRONT_H_
#define NITI_SERVER_FRONT_FRONT_H_

#include <cstdint>
#include <map>
#include <optional>
#include <string>

#include "niti/v1/stored.pb.h"
#include "proto/limits.h"
#include "server/front/calls.h"
#include "server/front/roster.h"
#include "server/front/standby_list.h"
#include "server/front/upload_receiver.h"
#include "server/front/work_distributor.h"
#include "server/rounds/job_logic.h"

namespace niti {

struct FrontOptions {
  int64_t workers = 20'000;
  int64_t uploads = 0;  // 0 is as many as fit 256 MiB, from 2 to 256
  bool lingers = true;  // at the job's end, for workers that have yet to hear of it
  int64_t shard_bytes = kShardBytes;
  bool is_relay = false;
  bool has_queue = false;  // which can be paused while no job runs
};

// The side of an aggregator or a relay that faces workers. It owns their sessions, answers the
// calls of federation.proto, and turns them into events for the job. It does no I/O and reads no
// clock; times are in milliseconds. Not thread-safe.
//
// Every call gets one reply, in some step's output; a refusal is a reply like any other. An
// exception is fatal: Close the front, and start again from the storage.
class Front {
 public:
  // The job must outlive it.
  Front(JobLogic& job, const FrontOptions& options);
  Front(const Front&) = delete;
  Front& operator=(const Front&) = delete;

  Output Handle(Call call, int64_t now);
  // For the results of the job's background tasks.
  Output Handle(Event event, int64_t now);
  // For what a relay's job has made of its own aggregator's answers.
  Output Apply(Effects effects, int64_t now);
  // Call this many times a second.
  Output Tick(int64_t now);
  // Answers those who stand by, whether or not the job has changed.
  Output WakeStandby(int64_t now);
  // Answers every open call, and refuses new ones. A background task that is under way may still
  // finish.
  Output Close(int64_t now);

  // Starts anew the time for which a finished job waits for its workers.
  void Linger(int64_t now) {
    if (finished_at_) finished_at_ = now;
  }

  bool is_ready() const { return (has_offer() || job_.IsIdle()) && !closed_; }
  const StandbyList& standby() const { return standby_; }
  // True once the job is over and the workers have been told.
  bool IsDone(int64_t now) const;
  v1::FleetStatus Status(bool with_workers, int64_t now) const;
  // Every device that it knows of. `date` is `now` in milliseconds since 1970.
  std::vector<v1::DeviceRecord> ObservedDevices(int64_t now, int64_t date) const;

 private:
  void On(const Call& call, const v1::GetJobRequest& request);
  void On(const Call& call, const v1::JoinRequest& request);
  void On(const Call& call, const v1::GetWorkRequest& request);
  void On(const Call& call, const v1::FetchShardRequest& request);
  void On(const Call& call, v1::UpdatePiece& piece);
  void On(const Call& call, v1::UpdatePart& part);
  void On(const Call& call, StreamEnd);
  void On(const Call& call, const v1::HeartbeatRequest& request);
  void On(const Call& call, const v1::GetStatusRequest& request);
  void On(const Call& call, const v1::ControlRequest& request);
  void On(const Call& call, const v1::StandByRequest& request);

  Session& SessionOf(const Peer& peer, const std::string& token);
  bool has_offer() const { return !job_.config().offer.job_id().empty(); }
  void RequireOffer() const;
  int64_t heartbeat_ms() const;
  void NoteJoin(Session& session, const v1::JoinRequest& request, const v1::JoinReply& reply);
  void Credit(const v1::UpdateHeader& header);
  void Tell(Event event);
  void Act(Effects effects);
  void Shut();
  Output Settle();

  JobLogic& job_;
  FrontOptions options_;
  int64_t now_ = 0;  // of the step in hand
  Output output_;
  Roster roster_;
  UploadReceiver receiver_;
  WorkDistributor distributor_;
  StandbyList standby_;
  std::string digest_;  // of the offer that the sessions are for
  std::map<CallId, v1::ControlRequest::Action> commands_;
  bool news_ = false;
  std::optional<int64_t> finished_at_;
  int64_t goodbyes_ = 0;
  bool closed_ = false;
};

}  // namespace niti

#endif  // NITI_SERVER_FRONT_FRONT_H_
