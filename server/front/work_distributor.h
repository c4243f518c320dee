#ifndef NITI_SERVER_FRONT_WORK_DISTRIBUTOR_H_
#define NITI_SERVER_FRONT_WORK_DISTRIBUTOR_H_

#include <cstdint>
#include <map>
#include <optional>
#include <string>

#include "server/front/calls.h"
#include "server/front/roster.h"
#include "server/front/shard_cache.h"
#include "server/rounds/job_logic.h"

namespace niti {

// Hands out work and the models that it starts from, and holds the calls that wait for some.
class WorkDistributor {
 public:
  // All three must outlive it.
  WorkDistributor(const JobLogic& job, Roster& roster, Output& output, int64_t shard_bytes)
      : job_(job), roster_(roster), output_(output), shards_(shard_bytes) {}

  // Answers in the output, now or at `until` at the latest.
  void GetWork(CallId call, const v1::GetWorkRequest& request, int64_t until, int64_t now);

  // Throws CallError.
  v1::Shard FetchShard(Session& session, const v1::FetchShardRequest& request, int64_t now);

  // Takes up the job's model, if that has changed.
  void Publish();

  // Answer the waiting calls that have something to hear, or have waited until `time`.
  void Wake(int64_t now);
  void Dismiss(int64_t time, int64_t now);

 private:
  struct Waiter {
    CallId call;
    int64_t until;
    v1::GetWorkRequest request;
  };

  std::optional<v1::Work> NewsFor(const v1::GetWorkRequest& request, int64_t now);
  void ListAsked(Session& session, const v1::GetWorkRequest& request, v1::Work& work, int64_t now);
  void AddLastShard(const Session& session, const v1::GetWorkRequest& request, v1::Work& work);
  v1::Work Wait(const std::string& token, int64_t now);

  const JobLogic& job_;
  Roster& roster_;
  Output& output_;
  ShardCache shards_;
  std::map<std::string, Waiter> waiters_;  // by session
};

}  // namespace niti

#endif  // NITI_SERVER_FRONT_WORK_DISTRIBUTOR_H_
