#include "api/simulated_fleet.h"
#include "cli/commands.h"
#include "cli/hosting.h"
#include "cli/signals.h"
#include "core/base/log.h"
#include "core/data/load.h"
#include "core/data/open.h"
#include "core/job/values.h"

namespace niti {
namespace {

class SimulateCommand {
 public:
  void Add(Command& command) {
    command.Required("data", "PATH", data_path_,
                     "Data to deal out to the workers; a folder with a test split supplies both");
    command.Number("workers", workers_, 1, 100'000, "Workers to run");
    command.Text("partition", "iid|dirichlet:ALPHA|classes:N", partition_,
                 "How the data is dealt out");
    hosting_.serving.listen.port = 0;
    hosting_.Add(command);
    command.Group("Faults");
    command.Parsed("dropout", "SHARE", "The chance that a worker sits a round out",
                   [this](const std::string& text) {
                     faults_.dropout = ParseFixed(text, kMillion, 0, kMillion);
                   });
    command.Parsed("slow", "N|SHARE", "Workers that are slow",
                   [this](const std::string& text) { faults_.slow = ParsePortion(text); });
    command.Number("slowdown", faults_.slowdown, 1, 100'000, "How many times slower they are");
    command.Parsed("hostile", "N|SHARE", "Workers that send negated updates of the largest size",
                   [this](const std::string& text) { faults_.hostile = ParsePortion(text); });
  }

  void Run() {
    const PartitionRule rule = ParsePartition(partition_);
    if (RaiseFileLimit() < 2 * workers_ + 200) {
      throw InputError(workers_, " workers need ", 2 * workers_ + 200,
                       " open files; raise 'ulimit -n'");
    }
    Configure();
    const std::stop_token stop = StopOnSignals();
    Aggregator& aggregator = hosting_.Start();
    const auto [job, schema] = hosting_.server->loop().Call(
        [&] { return std::pair(aggregator.job(), aggregator.schema()); });
    if (job.round.min_workers > workers_) {
      throw InputError("--min-workers ", job.round.min_workers, " is more than --workers ",
                       workers_);
    }
    if (schema.classes.empty()) {
      throw InputError(hosting_.aggregator.state,
                       " holds a job that has no data layout yet; choose another --state");
    }

    const auto source =
        OpenData(data_path_, OptionsFor(schema, job.Reading(reading_)), DataSplit::kMain);
    const Dataset data = LoadDataset(*source, schema);
    LogLayout(source->layout(), data.size());
    std::vector<Dataset> parts;
    for (const std::vector<uint32_t>& part :
         Partition(data.labels, static_cast<int>(workers_), rule, job.seed))
      parts.push_back(data.Subset(part));

    SimulatedFleet fleet(hosting_.server->address(), std::move(parts), faults_,
                         hosting_.aggregator.backend, stop);
    LogInfo("simulating ", workers_, " workers (", partition_, ") on ", fleet.backend_name());
    const bool finished = hosting_.server->Wait(fleet.stop_token());
    fleet.Check();
    hosting_.Finish(stop, {{"backend", fleet.backend_name()}});
    if (!finished) throw RunError("the simulation was interrupted");
  }

 private:
  void Configure() {
    AggregatorOptions& options = hosting_.aggregator;
    CheckDistinct(options.out, data_path_);
    reading_ = options.reading;
    options.reading.labels_file.clear();
    if (options.test.empty() &&
        OpenData(data_path_, ParseJob(hosting_.job.Given()).Reading(options.reading),
                 DataSplit::kTest))
      options.test = data_path_;
    options.summarise_fleet = [this](ReadOptions reading) {
      reading.labels_file = reading_.labels_file;
      return Summarise(*OpenData(data_path_, reading, DataSplit::kMain));
    };
    // Every worker shares this machine's cores, so none is late through a fault of its own.
    options.defaults = {{"min-workers", std::to_string(workers_)},
                        {"round-timeout", "604800"},
                        {"worker-timeout", "120"}};
    options.simulated = true;
    options.limits.workers = std::max(options.limits.workers, workers_);
    hosting_.serving.max_connections += 2 * workers_;
  }

  std::string data_path_;
  int64_t workers_ = 10;
  std::string partition_ = "iid";
  FleetFaults faults_;
  ReadOptions reading_;
  Hosting hosting_;
};

}  // namespace

void AddSimulate(Command& root) {
  root.Subcommand("simulate", "Run an aggregator and its workers on this machine, over loopback")
      .Runs<SimulateCommand>();
}

}  // namespace niti
