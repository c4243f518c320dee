#include "server/aggregator.h"

#include <memory>
#include <utility>
#include <vector>

#include "core/base/digest.h"
#include "core/base/files.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "core/data/load.h"
#include "core/data/open.h"
#include "core/data/summarise.h"
#include "core/job/defaults.h"
#include "core/job/holding_out.h"
#include "core/job/metrics_log.h"
#include "core/job/privacy.h"
#include "core/job/starting_point.h"
#include "core/job/values.h"
#include "proto/metrics.h"
#include "server/devices/delivery.h"
#include "server/evaluator.h"
#include "server/root/fenced_task.h"

namespace niti {
namespace {

constexpr int64_t kChartedRounds = 400;

JobState NewState(const AggregatorOptions& options, const Opening& opening) {
  Settings settings = options.settings;
  settings.insert(options.defaults.begin(), options.defaults.end());
  settings.insert(opening.files.begin(), opening.files.end());
  CheckPatience(settings);
  const Job job = ParseJob(settings);
  // With no test data, the workers' held-out shares are the only way to know the accuracy.
  if (options.test.empty() && !job.privacy.is_noisy() && !job.evaluates)
    settings.emplace("validation-split", kSplitWithoutTest);
  if (job.patience > 0 && settings.emplace("validation-split", kSplitWithoutTest).second) {
    LogInfo("for --patience, each worker holds out ", kSplitWithoutTest,
            " of its samples; --validation-split sets the share");
  }
  JobState state;
  state.job_id = opening.submitted ? opening.job_id : Hex(RandomBytes(6));
  state.settings = std::move(settings);
  state.measures_ranges = true;
  state.deliver = options.deliver.empty() ? kUsualDelivery : options.deliver;
  return state;
}

JobState Resumed(JobState state, const AggregatorOptions& options, const Opening& opening) {
  // What was left open may still be given.
  for (const auto& [name, value] : options.settings) {
    if (std::erase(state.open.keys, name == "local-steps" ? "local-epochs" : name) > 0)
      state.settings[name] = value;
  }
  const Job job = ResumeJob(state.settings, options.settings, options.place());
  CheckPatience(SettingsOf(job));
  if (job.rounds < state.rounds) {
    throw InputError(options.place(), " holds a job that has done ", state.rounds,
                     " rounds, more than --rounds ", job.rounds);
  }
  if (job.rounds == state.rounds && state.masks->has_frozen() &&
      !state.masks->frozen().evaluation()) {
    throw InputError(options.place(), " holds a job that is unmasking round ", state.rounds + 1,
                     ", beyond --rounds ", job.rounds);
  }
  // A job of an earlier release keeps that release's rules.
  if (state.deliver.empty() && state.model.empty()) state.settings.emplace("numerics", "legacy");
  if (!options.deliver.empty()) state.deliver = options.deliver;
  if (state.model.empty()) {
    for (const auto& [name, value] : options.settings) state.settings[name] = value;
    // The state folder may have moved.
    for (const auto& [name, path] : opening.files) state.settings[name] = path;
    return state;
  }
  state.settings = SettingsOf(job);
  LogInfo(options.LogPrefixOf(opening.number), "resuming job ", state.job_id, " from ",
          options.place(), " after round ", state.rounds, " of ", job.rounds);
  const bool stopped_early =
      state.evaluated && IsOutOfPatience(job, state.rounds, state.best.record.round());
  if (job.patience == 0 || (state.rounds < job.rounds && !stopped_early))
    state = WithLastModel(std::move(state));
  if (job.patience == 0) state.best = {};
  if (stopped_early && !opening.submitted) {
    LogWarning(
        "this job has run out of patience, so nothing will be trained; raise --patience to go on, "
        "or give another ",
        options.place_flag(), " to start a new job");
  } else if (job.rounds == state.rounds && !opening.submitted) {
    LogWarning(
        "this job has done all its rounds, so nothing will be trained; raise --rounds to go "
        "on, or give another ",
        options.place_flag(), " to start a new job");
  }
  return state;
}

std::vector<Summary> OwnSummaries(const AggregatorOptions& options, const Job& job,
                                  const StartingPoint& start) {
  const ReadOptions reading = start.Reading(options.reading.On(options.backend.threads));
  std::vector<Summary> summaries;
  if (!options.test.empty())
    summaries.push_back(Summarise(*OpenData(options.test, reading, DataSplit::kTestOrMain)));
  if (!options.summarise_fleet || job.privacy.is_noisy()) return summaries;
  std::vector<Summary> fleet = options.summarise_fleet(reading);
  if (summaries.empty()) return fleet;
  for (const Summary& share : fleet) WidenSummary(share, summaries[0]);
  return summaries;
}

// Builds the first model from what is known so far, or else leaves that to the workers' summaries.
void Begin(const AggregatorOptions& options, const Job& job, const std::string& prefix,
           RootSetup& setup) {
  const auto start = std::make_shared<StartingPoint>(setup.state.settings);
  setup.state.settings = start->given();
  if (job.evaluates) {
    setup.state = Begun(std::move(setup.state), start->ForEvaluation());
    return;
  }
  const std::vector<Summary> summaries = OwnSummaries(options, job, *start);
  if (summaries.empty() && start->NeedsData()) {
    if (job.privacy.is_noisy()) {
      throw InputError(
          "the workers' class names and column statistics have no noise, so --privacy-epsilon "
          "needs "
          "--test data to take them from; or give --classes, --mean, --deviation, and --columns or "
          "--input-shape");
    }
    LogInfo(prefix, "with no --test data, the classes and the scaling are agreed from the first ",
            job.round.min_workers, " workers");
    setup.build = [start](std::span<const Summary> agreed) { return start->Build(agreed, true); };
    return;
  }
  setup.state = Begun(std::move(setup.state), start->Build(summaries, true));
}

void SayPrivacy(const JobConfig& config, const std::string& prefix) {
  const PrivacyRules& rules = config.job.privacy;
  if (!rules.is_noisy()) return;
  LogInfo(prefix, "an epsilon of ", PrivacyFigure(rules.budget.epsilon), " at a delta of ",
          PrivacyFigure(rules.budget.delta), " covers ",
          Counted(ReleasesWithin(rules.budget, rules.noise.multiplier), "round"),
          " with --privacy-noise ", FormatFixed(rules.noise.multiplier, 1000));
  if (const std::string warning = SmallFleetWarning(config.job, config.layout.size);
      !warning.empty())
    LogWarning(prefix, warning);
}

MetricRows RowsOf(std::span<const v1::RoundRecord> records) {
  MetricRows rows;
  for (const v1::RoundRecord& record : records) {
    Metrics& row = rows[record.round()] = MetricColumns(
        MetricsIn(record, "training_"), MetricsIn(record, "validation_"), MetricsIn(record, ""));
    row["updates"] = static_cast<double>(record.updates());
    if (record.has_epsilon()) row["epsilon"] = record.epsilon();
  }
  return rows;
}

// The store has every round, so it makes up for whatever a crash kept from the folder.
std::shared_ptr<MetricsLog> OpenMetrics(const std::string& folder, const JobState& state,
                                        Store& store, int64_t number) {
  if (folder.empty()) return nullptr;
  auto log =
      std::make_shared<MetricsLog>(folder, MetricsLog::Run{state.job_id, "round", state.rounds});
  log->Add(RowsOf(store.History(number, INT32_MAX)));
  return log;
}

}  // namespace

std::shared_ptr<Evaluator> EvaluatorFor(const AggregatorOptions& options, const Job& job,
                                        const Model& model) {
  const auto test =
      OpenData(options.test,
               OptionsFor(model.schema, job.Reading(options.reading.On(options.backend.threads))),
               DataSplit::kTestOrMain);
  return std::make_shared<Evaluator>(*test, model, job.recipe.freeze, options.backend);
}

OpenedJob OpenRootJob(const AggregatorOptions& options, const Opening& opening, Catalog& catalog) {
  const int64_t max_workers = opening.max_workers;
  const int64_t number = opening.number;
  Store& store = catalog.store();
  if (!options.out.empty()) CheckWritable(options.out);
  std::optional<JobState> stored = store.LoadJob(number);
  RootSetup setup;
  setup.state = stored ? Resumed(std::move(*stored), options, opening) : NewState(options, opening);
  const Job job = ParseJob(setup.state.settings);
  setup.evaluates = !options.test.empty() && !job.evaluates;
  setup.exports = !options.out.empty() && !job.evaluates;
  setup.quiet = options.quiet;
  setup.concludes = true;
  setup.ending = opening.ending;
  setup.devices = opening.devices;
  setup.outdated = opening.outdated;
  if (job.evaluates) setup.awaited = opening.online;
  if (job.round.min_workers > max_workers) throw InputError("--min-workers is above --max-workers");
  if (job.privacy.is_masked() && job.privacy.min_cohort > max_workers)
    throw InputError("--min-cohort is above --max-workers");
  if (job.target_accuracy > 0 && !setup.evaluates && job.validation_split == 0)
    throw InputError("--target-accuracy needs --test or --validation-split");
  const bool is_new = setup.state.model.empty();
  if (is_new) Begin(options, job, options.LogPrefixOf(number), setup);

  const JobState state = setup.state;
  const std::shared_ptr<Evaluator> evaluator =
      setup.evaluates
          ? EvaluatorFor(options, ParseJob(state.settings), ModelOf(state, options.place()))
          : nullptr;
  if (state.rounds > 0) setup.history = store.History(number, kChartedRounds);
  if (evaluator && !setup.history.empty()) {
    PutMetrics(evaluator->EvaluateModel(*state.weights), "",
               state.best.is_kept ? setup.state.best.record : setup.history.back());
  }
  const std::shared_ptr<MetricsLog> metrics = OpenMetrics(options.metrics, state, store, number);
  auto logic = std::make_unique<RootJob>(std::move(setup));
  const Fence fence = catalog.fence();
  store.Commit(number, fence, state, {});
  if (is_new && !state.model.empty())
    LogInfo(options.LogPrefixOf(number), Introduction(logic->config()));
  SayPrivacy(logic->config(), options.LogPrefixOf(number));

  const auto perform = [&store, number, fence, evaluator, metrics, out = options.out](
                           const BackgroundTask& background_task) -> BackgroundTaskDone {
    if (background_task.kind == BackgroundTask::Kind::kEvaluate)
      return {evaluator->EvaluateModel(*background_task.state.weights)};
    if (background_task.kind == BackgroundTask::Kind::kMeasureRanges)
      return {.ranges = evaluator->RangesOf(*background_task.state.weights)};
    PerformFenced(background_task, store, number, fence);
    if (background_task.kind == BackgroundTask::Kind::kCommit && metrics)
      metrics->Add(RowsOf(background_task.records));
    if (background_task.kind == BackgroundTask::Kind::kExport)
      WriteModel(out, ModelOf(background_task.state, out));
    return {};
  };
  ServedJob served{std::move(logic), perform,
                   [&store, number] { return store.History(number, kChartedRounds); },
                   options.on_round};
  return {std::move(served), state};
}

}  // namespace niti
