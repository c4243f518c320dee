#ifndef NITI_SERVER_FRONT_STANDBY_LIST_H_
#define NITI_SERVER_FRONT_STANDBY_LIST_H_

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "server/front/calls.h"
#include "server/rounds/job_logic.h"

namespace niti {

// Those who wait for a job, or sit this one out. They have no session, and no round counts on them.
// It has no I/O or clock; times are in milliseconds.
class StandbyList {
 public:
  struct Entry {
    std::string reason;  // why it sits the job out, if it does
    int64_t last_seen = 0;
    v1::DeviceReport device;
    std::string relay;
    bool is_relay = false;
  };

  // The job and the output must outlive it. Workers beyond `capacity` are answered, but not listed.
  StandbyList(const JobLogic& job, Output& output, int64_t capacity)
      : job_(job), output_(output), capacity_(capacity) {}

  // Throws CallError.
  void StandBy(const Call& call, const v1::StandByRequest& request, int64_t now);
  void Forget(const std::string& id) { workers_.erase(id); }

  // Answers every call that waits, if the job has changed.
  void Wake();
  void AnswerAll();
  // Answers those that have waited until this time, and forgets workers that are silent by then.
  void Dismiss(int64_t time);

  const std::map<std::string, Entry>& workers() const { return workers_; }

 private:
  v1::Notice Notice() const;
  void Admit(const IdleWorker& worker, bool is_current, const Peer& peer, int64_t now);

  const JobLogic& job_;
  Output& output_;
  int64_t capacity_;
  std::map<std::string, Entry> workers_;
  std::multimap<int64_t, CallId> waiters_;  // by when they must be answered
  v1::Notice seen_;                         // by all the waiters
  int64_t swept_at_ = 0;
};

}  // namespace niti

#endif  // NITI_SERVER_FRONT_STANDBY_LIST_H_
