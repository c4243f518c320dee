#ifndef NITI_CLIENT_ROUND_RUNNER_H_
#define NITI_CLIENT_ROUND_RUNNER_H_

#include <stop_token>
#include <string>

#include "client/job_session.h"
#include "client/masking/masker.h"
#include "client/worker_options.h"
#include "client/worker_stats.h"
#include "net/replica.h"
#include "net/revocation_watch.h"
#include "net/uplink.h"

namespace niti {

// Does the work that a session is given: it fetches the global model, trains or evaluates, masks
// the result if the job says so, and uploads it. Calls to the server throw CallError. Not
// thread-safe.
class RoundRunner {
 public:
  // All that it refers to must outlive it.
  RoundRunner(const WorkerOptions& options, JobSession& session, Uplink& uplink, WorkerStats& stats,
              std::stop_token stop);

  // Throws InputError unless the job gives the privacy that this worker demands.
  void CheckPrivacy(const LocalJob& job);
  // Gets ready for the job that the session has just taken.
  void Prepare(bool is_same_model);
  // Lets go of the model and of the last update.
  void Forget();

  void Run(const v1::Work& work);

 private:
  // The last update, which is sent again, and not computed again, if it is asked for again.
  struct Kept {
    std::string work;
    EncodedUpdate encoded;
    v1::Contribution own;  // as it would be without masks
  };

  bool Compute(const v1::Work& work, const std::stop_token& abandon);
  void Decline(const v1::Work& work);
  void Send();

  const WorkerOptions& options_;
  JobSession& session_;
  const LocalJob& local_;  // the session's
  Uplink& uplink_;
  WorkerStats& stats_;
  std::stop_token stop_;
  Ledger ledger_;
  RevocationWatch revocations_;
  Masker masker_;
  Replica replica_;
  Kept kept_;
};

}  // namespace niti

#endif  // NITI_CLIENT_ROUND_RUNNER_H_
