#include "api/simulate.h"

#include "cli/commands.h"
#include "cli/hosting.h"
#include "cli/signals.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "core/job/partitioner.h"
#include "core/job/values.h"

namespace niti {
namespace {

class SimulateCommand {
 public:
  void Add(Command& command) {
    command.Required(
        "data", "PATH", options_.data.path,
        "Data to partition among the workers; a folder with a test split supplies both");
    command.Parsed(
        "workers", "N", "Workers to run [10, or one for each folder or value of --partition]",
        [this](const std::string& text) { options_.workers = ParseFixed(text, 1, 1, 100'000); });
    command.Text("partition", kPartitionChoices, options_.partition, "How the data is partitioned");
    hosting_.Add(command);
    command.ShowDefault("min-workers", [] { return "all of --workers"; });
    for (const auto& timeout : SimulationTimeouts())
      command.ShowDefault(timeout.first, [timeout] { return timeout.second; });
    command.Group("Faults");
    command.Parsed("dropout", "SHARE", "The chance that a worker sits a round out",
                   [this](const std::string& text) {
                     options_.faults.dropout = ParseFixed(text, kMillion, 0, kMillion);
                   });
    command.Parsed("slow", "N|SHARE", "Workers that are slow",
                   [this](const std::string& text) { options_.faults.slow = ParsePortion(text); });
    command.Number("slowdown", options_.faults.slowdown, 1, 100'000,
                   "How many times slower they are");
    command.Parsed(
        "hostile", "N|SHARE", "Workers that send negated updates of the largest size",
        [this](const std::string& text) { options_.faults.hostile = ParsePortion(text); });
    command.Group("On many machines");
    command.Text("aggregator", "HOST:PORT", aggregator_,
                 "Run only workers, for this aggregator or relay, which has the job");
    names_aggregator_ = command.WasTyped("aggregator");
    command.Parsed("slice", "I/N",
                   "Run every Nth of --workers from number I on [all, or as Slurm says]",
                   [this](const std::string& text) { slice_ = ParseSlice(text); });
  }

  void Run() {
    const std::stop_token stop = StopOnSignals();
    // NITI_AGGREGATOR alone may be set for other commands.
    if (slice_ || names_aggregator_()) return RunSlice(stop);
    hosting_.Prepare();
    CheckDistinct(options_.job.out, options_.data.path);
    const Simulation simulation = Simulate(options_, stop);
    hosting_.Report(simulation.server->Status(), options_.job.out, simulation.tested,
                    {{"backend", simulation.backend}});
    if (hosting_.keeps_serving()) SleepUntilStopped(stop);
    if (!simulation.finished) throw RunError("the simulation was interrupted");
  }

 private:
  void RunSlice(const std::stop_token& stop) {
    if (aggregator_.empty()) throw InputError("a slice needs the address of an --aggregator");
    if (hosting_.describes_job()) {
      LogWarning(
          "the job is the aggregator's, so its settings, --test, --out and --metrics have no "
          "effect here");
    }
    const SimulatedSlice done = SimulateSlice(options_, ParseEndpoint(aggregator_),
                                              slice_ ? *slice_ : ParseSlice(""), stop);
    if (hosting_.prints_json())
      return PrintJson({{"workers", done.workers}, {"backend", done.backend}});
    PrintLine("the job has ended; this slice ran " + Counted(done.workers, "worker"));
  }

  std::string aggregator_;
  std::function<bool()> names_aggregator_;
  std::optional<Slice> slice_;
  SimulateOptions options_;
  Hosting hosting_{options_.job, options_.serving};
};

}  // namespace

void AddSimulate(Command& root) {
  root.Subcommand("simulate", "Run an aggregator and its workers on this machine, over loopback")
      .Runs<SimulateCommand>();
}

}  // namespace niti
