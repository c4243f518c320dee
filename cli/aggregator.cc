#include "cli/commands.h"
#include "cli/hosting.h"
#include "cli/signals.h"

namespace niti {
namespace {

class AggregatorCommand {
 public:
  void Add(Command& command) {
    job_.state = "niti-state";
    serving_.http = Address{"127.0.0.1", kDefaultHttpPort};
    serving_.any_http_port = true;
    AddDeliverFlag(command, job_.deliver,
                   "When a job's model goes to the devices, unless 'submit' says [safe]");
    command.Number("max-jobs", job_.max_jobs, 1, kMaxSlots,
                   "With --keep-serving: how many jobs may run at once, up to 16");
    hosting_.Add(command);
    AddTlsFlags(command, tls_);
    command.Group("TLS");
    command.Text("authority", "FOLDER", job_.authority,
                 "The authority whose tokens enrol devices [the folder above --tls, if it is one]");
    command.Group("With a standby");
    AddStoreFlag(command, job_.store, "Keep the jobs in this database, which a standby may share");
    command.Number("lease", job_.lease_seconds, 2, 3600,
                   "With --store: seconds of silence, from 2 to 3600, before a standby takes over");
  }

  void Run() {
    const std::stop_token stop = StopOnSignals();
    hosting_.Prepare();
    serving_.tls = Credentials(tls_);
    job_.takes_jobs = hosting_.keeps_serving();
    const auto report = [&](const v1::FleetStatus& status, const AggregatorOptions& job) {
      hosting_.Report(status, job.out, !job.test.empty());
    };
    RunAggregator(job_, serving_, report, stop);
  }

 private:
  AggregatorOptions job_;
  ServerOptions serving_;
  TlsPaths tls_;
  Hosting hosting_{job_, serving_};
};

}  // namespace

void AddAggregator(Command& root) {
  root.Subcommand("aggregator", "Run jobs' rounds for a fleet of workers")
      .Runs<AggregatorCommand>();
}

}  // namespace niti
