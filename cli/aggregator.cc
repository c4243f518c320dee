#include "cli/commands.h"
#include "cli/hosting.h"
#include "cli/signals.h"

namespace niti {
namespace {

class AggregatorCommand {
 public:
  void Add(Command& command) {
    hosting_.aggregator.state = "niti-state";
    hosting_.serving.http = {"127.0.0.1", kDefaultHttpPort};
    hosting_.serving.any_http_port = true;
    hosting_.Add(command);
    AddTlsFlags(command, hosting_.tls);
  }

  void Run() {
    const std::stop_token stop = StopOnSignals();
    hosting_.Start();
    hosting_.server->Wait(stop);
    hosting_.Finish(stop);
  }

 private:
  Hosting hosting_;
};

}  // namespace

void AddAggregator(Command& root) {
  root.Subcommand("aggregator", "Run a job's rounds for a fleet of workers")
      .Runs<AggregatorCommand>();
}

}  // namespace niti
