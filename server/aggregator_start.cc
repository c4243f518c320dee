// How an aggregator starts a job, resumes one, and agrees on the layout of the data.

#include "core/base/digest.h"
#include "core/base/files.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "core/data/load.h"
#include "core/data/open.h"
#include "net/channel.h"
#include "proto/codec.h"
#include "server/aggregator.h"

namespace niti {

Aggregator::Aggregator(AggregatorOptions options)
    : Hub(options.limits), options_(std::move(options)), store_(options_.state) {
  if (!options_.out.empty()) CheckWritable(options_.out);
  if (std::optional<StoredJob> stored = store_.Load()) {
    ResumeJob(std::move(*stored));
  } else {
    StartJob();
  }
  if (job_.round.min_workers > options_.limits.workers)
    throw InputError("--min-workers is above --max-workers");
  machine_ = RoundMachine(job_.round, job_.seed, state_.rounds);
  machine_.SetPaused(state_.paused);
  if (!state_.model.empty() && !options_.test.empty()) {
    const auto test =
        OpenData(options_.test, OptionsFor(model_.schema, job_.Reading(options_.reading)),
                 DataSplit::kTestOrMain);
    examiner_ = std::make_unique<Examiner>(*test, model_, options_.backend);
    if (state_.rounds > 0) examiner_->Examine(shards_.weights(), last_);
  }
  if (job_.target_accuracy > 0 && !examiner_ && job_.validation_split == 0)
    throw InputError("--target-accuracy needs --test or --validation-split");
  store_.Commit(state_, shards_.weights());
  if (!state_.model.empty()) ChoosePhase();
}

void Aggregator::StartJob() {
  Settings settings = options_.settings;
  settings.merge(options_.defaults);
  // With no test data, the workers' held-out shares are the only way to know the accuracy.
  if (options_.test.empty()) settings.emplace("validation-split", "0.1");
  job_ = NewJob(settings);
  state_ = {.job_id = Hex(RandomBytes(6)), .settings = SettingsOf(job_)};
  Offer();
}

void Aggregator::ResumeJob(StoredJob stored) {
  state_ = std::move(stored.state);
  job_ = niti::ResumeJob(state_.settings, options_.settings, options_.state);
  if (job_.rounds < state_.rounds) {
    throw InputError(options_.state, " holds a job that has done ", state_.rounds,
                     " rounds, more than --rounds ", job_.rounds);
  }
  state_.settings = SettingsOf(job_);
  bytes_up = state_.totals.bytes_up();
  bytes_down = state_.totals.bytes_down();
  Offer();
  if (state_.model.empty()) return;
  CheckWeights(model_.architecture, stored.weights);
  Publish(std::move(stored.weights));
  if (const std::vector<v1::RoundRecord> history = store_.History(1); !history.empty())
    last_ = history.back();
  LogInfo("resuming job ", state_.job_id, " from ", options_.state, " after round ", state_.rounds,
          " of ", job_.rounds);
}

// Offers the job, with its model if that exists or can be built from what is known so far.
void Aggregator::Offer() {
  if (state_.model.empty()) {
    const StartingPoint start(job_);
    const ReadOptions reading = start.Reading(options_.reading);
    std::vector<Summary> summaries;
    if (!options_.test.empty())
      summaries.push_back(Summarise(*OpenData(options_.test, reading, DataSplit::kTestOrMain)));
    if (options_.summarise_fleet) {
      Summary fleet = options_.summarise_fleet(reading);
      if (summaries.empty()) {
        summaries.push_back(std::move(fleet));
      } else {
        summaries[0].classes.merge(fleet.classes);
      }
    }
    if (!summaries.empty() || !start.NeedsData()) return Begin(start.Build(summaries));
    LogInfo("with no --test data, the classes and the scaling are agreed from the first ",
            job_.round.min_workers, " workers");
  }
  v1::JobOffer offer;
  offer.set_job_id(state_.job_id);
  offer.mutable_settings()->insert(state_.settings.begin(), state_.settings.end());
  offer.set_model(state_.model);
  std::string settings;
  for (const auto& [name, value] : state_.settings) settings += Concat(name, "=", value, "\n");
  offer.set_digest(Sha256({state_.job_id, settings, state_.model}));
  if (offer.ByteSizeLong() > kMaxMessageBytes) {
    throw InputError(
        "the job's columns and classes take more than 4 MiB to describe; use --input-shape or "
        "fewer columns");
  }
  SetOffer(offer);
}

void Aggregator::Begin(Model model) {
  state_.model = DescribeModel(model);
  Offer();
  Publish(std::move(model.weights));
  LogInfo("job ", state_.job_id, ": ", model_.architecture.model().name, ", ",
          model_.architecture.parameters(), " weights, input ", ToString(model_.schema.shape),
          ", classes ", ListOf(model_.schema.classes));
}

void Aggregator::AgreeFromWorkers() {
  if (machine_.present() < job_.round.min_workers) return;
  std::vector<Summary> summaries;
  for (const auto& [id, member] : roster_.members()) {
    if (!member.present()) continue;
    summaries.push_back(DecodeSummary(member.info));
    summaries.back().samples = tally_.WeightOf(member.info.samples());
  }
  Begin(StartingPoint(job_).Build(summaries));
  store_.Commit(state_, shards_.weights());
  ChoosePhase();
}

void Aggregator::Publish(Weights weights) {
  model_sha256_ = ModelSha256(weights);
  layers_ = LayerHealth(model_.architecture, weights);
  shards_.Publish(std::move(weights));
}

}  // namespace niti
