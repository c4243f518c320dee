#include "api/relay.h"

#include "cli/commands.h"
#include "cli/flags.h"
#include "cli/signals.h"
#include "core/base/log.h"

namespace niti {
namespace {

class RelayCommand {
 public:
  void Add(Command& command) {
    endpoint_.Add(command);
    endpoint_.AddGiveUp(command);
    command.Text("id", "NAME", options_.name,
                 "The relay's name in reports [the certificate's, or the host's]");
    command.Switch("stay", options_.stays,
                   "Wait for the next job, and sit out one that it cannot serve");
    options_.serving.listen.port = kDefaultPort + 10;
    AddServerFlags(command, options_.serving);
  }

  void Run() {
    options_.upstream = endpoint_.Get();
    options_.give_up = endpoint_.give_up();
    LogInfo(RunRelay(options_, StopOnSignals()) ? "the job is finished" : "stopped");
  }

 private:
  EndpointFlags endpoint_;
  RelayOptions options_;
};

}  // namespace

void AddRelay(Command& root) {
  root.Subcommand("relay", "Stand between a site's workers and the aggregator")
      .Runs<RelayCommand>();
}

}  // namespace niti
