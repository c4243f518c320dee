#include "api/simulate.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "core/base/log.h"
#include "core/data/load.h"
#include "core/data/open.h"
#include "core/data/sites.h"
#include "core/data/summarise.h"
#include "core/job/partitioner.h"

namespace niti {
namespace {

// `reading` is for the workers' data, whose file of labels is not the test data's.
void FitToFleet(SimulateOptions& options, const ReadOptions& reading) {
  AggregatorOptions& job = options.job;
  job.reading.labels_file.clear();
  if (job.test.empty() && options.shares.empty() &&
      OpenData(options.data, ParseJob(job.settings).Reading(job.reading), DataSplit::kTest))
    job.test = options.data;
  job.summarise_fleet = [&options, &reading](ReadOptions chosen) {
    chosen.labels_file = reading.labels_file;
    std::vector<Summary> summaries;
    for (const DataPlace& data :
         options.shares.empty() ? std::vector{options.data} : options.shares)
      summaries.push_back(Summarise(*OpenData(data, chosen, DataSplit::kMain)));
    return summaries;
  };
  job.defaults = SimulationTimeouts();
  job.defaults["min-workers"] = std::to_string(options.workers);
  job.quiet = true;
  job.deliver = "always";  // no device depends on it
  ServerOptions& serving = options.serving;
  serving.front.lingers = false;
  serving.front.workers = std::max(serving.front.workers, options.workers);
  serving.max_connections += 2 * options.workers;
}

// One for each owner, which takes a reading of its own, since the job must know before it starts.
int64_t UsualWorkers(const SimulateOptions& options, Partitioner partitioner) {
  if (!partitioner.is_by_owner()) return 10;
  const ReadOptions reading =
      ParseJob(options.job.settings).Reading(options.job.reading.On(options.job.backend.threads));
  const auto source = OpenData(options.data, partitioner.Reading(reading), DataSplit::kMain);
  source->ForEach([&](const Sample& sample) { partitioner.Observe(sample, source->layout()); });
  return std::max<int64_t>(partitioner.owners(), 1);
}

void CheckWorkersAreEnough(const SimulateOptions& options, const JobConfig& config) {
  if (config.job.round.min_workers > options.workers) {
    throw InputError("--min-workers ", config.job.round.min_workers, " is more than --workers ",
                     options.workers);
  }
  if (config.job.privacy.is_masked() && config.job.privacy.min_cohort > options.workers) {
    throw InputError("masks need at least ", config.job.privacy.min_cohort,
                     " workers (--min-cohort), and --workers is ", options.workers);
  }
}

std::vector<Dataset> LoadShares(const std::vector<DataPlace>& shares, const ReadOptions& reading,
                                const JobConfig& config) {
  const Schema& schema = config.model.schema;
  std::vector<Dataset> parts;
  for (const DataPlace& share : shares) {
    const auto source =
        OpenData(share, OptionsFor(schema, config.job.Reading(reading)), DataSplit::kMain);
    ScaleCheck scales(schema, source->layout());
    const auto observe = [&](const Sample& sample) { scales.Add(sample); };
    LogLayout(source->layout(),
              parts.emplace_back(LoadDataset(*source, schema, {.observe = observe})).size());
    if (const std::string warning = scales.Warning(); !warning.empty())
      LogWarning("worker 'worker-", parts.size() - 1, "': ", warning);
  }
  return parts;
}

std::vector<Dataset> PartitionData(const SimulateOptions& options, const ReadOptions& reading,
                                   Partitioner partitioner, const JobConfig& config) {
  const Schema& schema = config.model.schema;
  const auto source =
      OpenData(options.data, partitioner.Reading(OptionsFor(schema, config.job.Reading(reading))),
               DataSplit::kMain);
  const Dataset data = LoadDataset(*source, schema, {.observe = [&](const Sample& sample) {
    partitioner.Observe(sample, source->layout());
  }});
  LogLayout(source->layout(), data.size());
  std::vector<Dataset> parts;
  for (const std::vector<uint32_t>& part :
       partitioner.Split(data, schema.task(), options.workers, config.job.seed))
    parts.push_back(data.Subset(part));
  return parts;
}

}  // namespace

Simulation Simulate(SimulateOptions options, const std::stop_token& stop) {
  const Partitioner partitioner(options.partition);
  if (!options.shares.empty()) options.workers = std::ssize(options.shares);
  if (options.workers == 0) options.workers = UsualWorkers(options, partitioner);
  if (const int64_t files = 2 * options.workers + 200; RaiseFileLimit() < files)
    throw InputError(options.workers, " workers need ", files, " open files; raise 'ulimit -n'");
  const ReadOptions reading = options.job.reading.On(options.job.backend.threads);
  FitToFleet(options, reading);
  Simulation simulation{.tested = !options.job.test.empty(),
                        .server = StartAggregator(options.job, options.serving)};
  Server& server = *simulation.server;
  const JobConfig config = server.dispatcher().config();
  CheckWorkersAreEnough(options, config);
  SimulatedFleet fleet(server.address(),
                       options.shares.empty() ? PartitionData(options, reading, partitioner, config)
                                              : LoadShares(options.shares, reading, config),
                       options.faults, options.job.backend,
                       options.job.state.empty() ? "" : options.job.state + "/ledgers", stop);
  LogInfo("simulating ", options.workers, " workers (",
          options.shares.empty() ? options.partition : "their own shares", ") on ",
          fleet.backend_name());
  simulation.finished = server.Wait(fleet.stop_token());
  if (const std::string failure = server.Status().failure(); !failure.empty())
    throw RunError("the job has failed: ", failure);
  fleet.Check();
  simulation.backend = fleet.backend_name();
  return simulation;
}

}  // namespace niti
