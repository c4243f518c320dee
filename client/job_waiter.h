#ifndef NITI_CLIENT_JOB_WAITER_H_
#define NITI_CLIENT_JOB_WAITER_H_

#include <string>

#include "client/ineligible.h"
#include "client/learner.h"
#include "client/worker_options.h"
#include "client/worker_stats.h"
#include "net/standby.h"

namespace niti {

// Waits for a job on behalf of a worker with --stay. It remembers why the worker sits the current
// job out, and offers that job again once the reason may have passed. Not thread-safe.
class JobWaiter {
 public:
  // All that it refers to must outlive it.
  JobWaiter(const WorkerOptions& options, const std::string& id, Uplink& uplink, WorkerStats& stats)
      : options_(options), stats_(stats), standby_(uplink, {id}) {}

  // Whether there is a job to try. After a no, the next call waits a few seconds for news. Throws
  // CallError.
  bool Poll(const v1::DeviceReport& device, Learner& learner);
  // As Poll last heard.
  const v1::Notice& notice() const { return standby_.notice(); }

  // These are about the job that Poll last found.
  void Finished() { standby_.Finished(); }
  void SitOut(const Ineligible& error);

 private:
  bool MayBeEligibleAgain(Learner& learner) const;

  const WorkerOptions& options_;
  WorkerStats& stats_;
  Standby standby_;
  Ineligible::Until sits_out_until_ = Ineligible::Until::kNever;
};

}  // namespace niti

#endif  // NITI_CLIENT_JOB_WAITER_H_
