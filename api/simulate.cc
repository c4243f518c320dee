#include "api/simulate.h"

#include <unistd.h>

#include <algorithm>
#include <exception>
#include <functional>
#include <utility>
#include <vector>

#include "core/base/files.h"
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
                                   Partitioner partitioner, const Job& job, const Schema& schema,
                                   const Slice& slice) {
  const auto source =
      OpenData(options.data, partitioner.Reading(OptionsFor(schema, job.Reading(reading))),
               DataSplit::kMain);
  const Dataset data = LoadDataset(*source, schema, {.observe = [&](const Sample& sample) {
    partitioner.Observe(sample, source->layout());
  }});
  LogLayout(source->layout(), data.size());
  const auto all = partitioner.Split(data, schema.task(), options.workers, job.seed);
  std::vector<Dataset> parts;
  for (const int64_t n : slice.Of(options.workers)) parts.push_back(data.Subset(all[n]));
  return parts;
}

// A slice learns from its first worker how to read the data, and reads it once for them all.
class PartsOfSlice {
 public:
  PartsOfSlice(const SimulateOptions& options, Slice slice)
      : options_(options), partitioner_(options.partition), slice_(slice) {}

  const Dataset& Part(int64_t n, const Job& job, const Schema& schema) {
    const MutexLock lock(mutex_);
    if (!std::exchange(has_tried_, true)) {
      seed_ = job.seed;
      schema_ = schema;
      try {
        parts_ = PartitionData(options_, options_.job.reading.On(options_.job.backend.threads),
                               partitioner_, job, schema, slice_);
      } catch (...) {
        failure_ = std::current_exception();
      }
    }
    if (failure_) std::rethrow_exception(failure_);
    if (job.seed != seed_ || schema != schema_)
      throw RunError("the aggregator has gone on to another job; a slice serves only one");
    return parts_[n / slice_.count];
  }

 private:
  const SimulateOptions& options_;
  const Partitioner partitioner_;
  const Slice slice_;
  Mutex mutex_;
  bool has_tried_ NITI_GUARDED_BY(mutex_) = false;
  decltype(Job::seed) seed_ NITI_GUARDED_BY(mutex_) = 0;
  Schema schema_ NITI_GUARDED_BY(mutex_);
  std::vector<Dataset> parts_ NITI_GUARDED_BY(mutex_);
  std::exception_ptr failure_ NITI_GUARDED_BY(mutex_);
};

// Each worker has a connection of its own, as a device does, unless there are too few files.
int64_t SharingFor(int64_t workers, int64_t files_each) {
  const int64_t limit = RaiseFileLimit();
  const auto files = [&](int64_t sharing) { return files_each * (workers / sharing + 1) + 200; };
  for (int64_t sharing = 1; sharing <= kLeastSessions; ++sharing) {
    if (files(sharing) <= limit) return sharing;
  }
  throw InputError(workers, " workers need ", files(kLeastSessions),
                   " open files; raise 'ulimit -n'");
}

FleetPlan PlanOf(const SimulateOptions& options, Endpoint aggregator, int64_t sharing) {
  return {.aggregator = std::move(aggregator),
          .workers = options.workers,
          .sharing = sharing,
          .faults = options.faults,
          .backend = options.job.backend,
          .ledger_folder = options.job.state.empty() ? "" : options.job.state + "/ledgers"};
}

}  // namespace

Simulation Simulate(SimulateOptions options, const std::stop_token& stop) {
  const Partitioner partitioner(options.partition);
  if (!options.shares.empty()) options.workers = std::ssize(options.shares);
  if (options.workers == 0) options.workers = UsualWorkers(options, partitioner);
  const int64_t sharing = SharingFor(options.workers, 2);
  const ReadOptions reading = options.job.reading.On(options.job.backend.threads);
  FitToFleet(options, reading);
  Simulation simulation{.tested = !options.job.test.empty(),
                        .server = StartAggregator(options.job, options.serving)};
  Server& server = *simulation.server;
  const JobConfig config = server.dispatcher().slot(0).config();
  CheckWorkersAreEnough(options, config);
  const std::vector<Dataset> parts =
      options.shares.empty()
          ? PartitionData(options, reading, partitioner, config.job, config.model.schema, {})
          : LoadShares(options.shares, reading, config);
  FleetPlan plan = PlanOf(options, {server.address()}, sharing);
  plan.part = [&](int64_t n, const Job&, const Schema&) -> const Dataset& { return parts[n]; };
  SimulatedFleet fleet(std::move(plan), stop);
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

SimulatedSlice SimulateSlice(const SimulateOptions& options, const Endpoint& aggregator,
                             Slice slice, const std::stop_token& stop) {
  if (options.workers == 0) throw InputError("give --workers, the number of them in all slices");
  if (options.workers < slice.count)
    throw InputError(slice.count, " slices are more than --workers ", options.workers);
  const int64_t own = std::ssize(slice.Of(options.workers));
  const int64_t sharing = SharingFor(own, std::ssize(AddressesOf(aggregator)));
  if (access(options.data.path.c_str(), R_OK) != 0)
    throw InputError("cannot read ", options.data.path, ": ", SystemError(), "; check --data");
  PartsOfSlice parts(options, slice);
  FleetPlan plan = PlanOf(options, aggregator, sharing);
  plan.slice = slice;
  plan.part = std::bind_front(&PartsOfSlice::Part, &parts);
  SimulatedFleet fleet(std::move(plan), stop);
  LogInfo("simulating ", own, " of ", options.workers, " workers (", options.partition, ") on ",
          fleet.backend_name(), ", as slice ", slice.index, "/", slice.count, ", for ",
          ToString(aggregator));
  fleet.Wait();
  fleet.Check();
  if (stop.stop_requested()) throw RunError("the simulation was interrupted");
  return {own, fleet.backend_name()};
}

}  // namespace niti
