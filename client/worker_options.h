#ifndef NITI_CLIENT_WORKER_OPTIONS_H_
#define NITI_CLIENT_WORKER_OPTIONS_H_

#include <chrono>
#include <memory>
#include <stop_token>
#include <string>
#include <vector>

#include "client/file_storage.h"
#include "client/local_round.h"
#include "client/masking/demands.h"
#include "core/base/log.h"
#include "net/channel.h"
#include "net/connection.h"
#include "net/enrolment.h"

namespace niti {

class Semaphore;
class SharedDevice;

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
  std::shared_ptr<Connection> connection;  // to it, if the worker shares one
  std::string id;                          // by default the certificate's name, or else the host's
  std::vector<std::string> tags;
  EnrolOptions enrolment;  // with a token, it enrols again if its certificate expires
  std::chrono::milliseconds give_up{0};
  std::string shard_folder;  // where frozen weights outlive a restart, if anywhere
  Demands demands;
  std::string ledger_folder;  // empty keeps the ledger in memory
  bool stays = false;         // for the next job, and through one that it cannot take part in
  KeepingOptions keeping;
  bool quiet = false;
  std::string log_prefix;                   // tells apart the workers of one process
  FaultInjector* fault_injector = nullptr;  // must outlive the worker
  // Limits how many workers are within a round at once, since each of those needs a second thread
  // for its heartbeats. It must outlive the worker too.
  Semaphore* places = nullptr;
  // With a device, which must outlive it too, it serves the jobs of one of the server's slots. With
  // none it serves the server's first job.
  SharedDevice* device = nullptr;
  int slot = 0;
};

// Logs a worker's progress, which a quiet worker shows only for debugging.
inline void LogProgress(const WorkerOptions& options, const std::string& message) {
  Log(options.quiet ? LogLevel::kDebug : LogLevel::kInfo, options.log_prefix + message);
}

}  // namespace niti

#endif  // NITI_CLIENT_WORKER_OPTIONS_H_
