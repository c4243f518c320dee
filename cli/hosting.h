#ifndef NITI_CLI_HOSTING_H_
#define NITI_CLI_HOSTING_H_

#include <memory>
#include <stop_token>
#include <string>

#include "cli/flags.h"
#include "cli/output.h"
#include "server/aggregator.h"
#include "server/front/server.h"

namespace niti {

// An aggregator run from the command line: the part that `aggregator` and `simulate` share.
struct Hosting {
  void Add(Command& command);

  // Starts or resumes the job, and serves it. The result may be read only on the server's loop.
  Aggregator& Start();

  // Prints the result, and with --keep-serving waits for `stop`.
  void Finish(const std::stop_token& stop, nlohmann::json result = nlohmann::json::object());

  JobFlags job;
  AggregatorOptions aggregator;
  ServerOptions serving;
  TlsPaths tls;
  bool keep_serving = false;
  bool json = false;
  Progress progress;
  std::unique_ptr<Server> server;
};

// Logs where a server listens.
void Announce(const Server& server);

}  // namespace niti

#endif  // NITI_CLI_HOSTING_H_
