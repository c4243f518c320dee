#include "server/root/root_job.h"

#include <algorithm>
#include <utility>

#include "core/base/text.h"
#include "core/job/holding_out.h"
#include "proto/codec.h"
#include "proto/metrics.h"
#include "proto/offer.h"
#include "server/masks/secure_aggregation.h"
#include "server/rounds/plain_aggregation.h"

namespace niti {
namespace {

using Aim = AggregationProtocol::Aim;

constexpr int64_t kMostGreeted = 50;  // a larger fleet's comings and goings would drown the log

}  // namespace

RootJob::RootJob(RootSetup setup)
    : setup_(std::move(setup)),
      state_(std::move(setup_.state)),
      unheard_(setup_.awaited),
      traffic_{state_.totals.bytes_up(), state_.totals.bytes_down()},
      shown_traffic_(traffic_) {
  scores_.Add(std::exchange(setup_.history, {}));
  if (state_.best.is_kept) scores_.Keep(state_.best.record);
  Offer();
  if (setup_.ending != Ending::kNone)
    Finish(setup_.ending == Ending::kStopped ? Phase::kStopped : Phase::kFinished);
}

v1::JobOffer RootJob::OfferOf(const Job& job) const {
  v1::JobOffer offer = MakeOffer(state_.job_id, job, state_.model, setup_.keys);
  offer.set_devices(setup_.devices);
  return offer;
}

// Serves the installed state, to workers who all have yet to join.
void RootJob::Offer() {
  const Job job = ParseJob(state_.settings);
  config_ = JobConfig(OfferOf(job), job);
  if (job.privacy.is_masked()) {
    protocol_ = std::make_unique<SecureAggregation>(config_, state_, setup_.entropy);
  } else {
    protocol_ = std::make_unique<PlainAggregation>(config_, state_);
  }
  samples_.clear();
  coverage_ = {};
  if (state_.model.empty()) return;
  CheckWeights(config_.model.architecture, *state_.weights);
  scores_.SetModel(config_.model.architecture, *state_.weights);
  agreement_ = {};
  phase_ = Phase::kBetween;
}

Effects RootJob::Handle(Event event, int64_t now) {
  now_ = now;
  std::visit([this](auto& happened) { On(std::move(happened)); }, event);
  return std::exchange(effects_, {});
}

void RootJob::On(const Arrived& arrived) {
  const v1::WorkerInfo& info = arrived.info;
  unheard_.erase(info.id());
  if (phase_ == Phase::kAgreeing) {
    Summary summary = DecodeSummary(info);
    summary.samples = config_.job.merge.WeightOf(info.samples());
    agreement_.Add(info.id(), std::move(summary));
  }
  coverage_.Add(info.id(), config_.job.merge.WeightOf(info.samples()), info.classes());
  if (!state_.open.keys.empty()) {
    samples_[info.id()] = {info.samples(), info.evenness()};
    setup_.outdated.erase(info.id());
    if (info.device().version().empty()) setup_.outdated.insert(info.id());
  }
  const int64_t before = machine().present();
  protocol_->SetPresent(info.id(), true);
  if (machine().present() == before || is_over()) return;
  if (const double rate = config_.model.schema.rules.rate;
      rate > 0 && info.device().version().empty()) {
    effects_.report.Note(LogLevel::kWarning, "worker '", info.id(),
                         "' or its relay may be too old to resample; if its logs are not at ",
                         RateText(rate), ", upgrade it");
  }
  effects_.report.Note(
      setup_.quiet || before >= kMostGreeted ? LogLevel::kDebug : LogLevel::kInfo, "worker '",
      info.id(), "' joined",
      config_.job.privacy.is_masked() ? "" : Concat(" with ", info.samples(), " samples"));
}

void RootJob::On(const Departed& departed) {
  agreement_.Remove(departed.id);
  samples_.erase(departed.id);
  coverage_.Remove(departed.id);
  protocol_->SetPresent(departed.id, false);
  if (is_over()) return;
  const bool quiet = setup_.quiet || machine().present() > kMostGreeted;
  const LogLevel of_goodbye = quiet ? LogLevel::kDebug : LogLevel::kInfo;
  effects_.report.Note(departed.left ? of_goodbye : LogLevel::kWarning, "worker '", departed.id,
                       departed.left ? "' left" : "' is lost");
}

void RootJob::On(Delivered delivered) { clipped_ += protocol_->Add(std::move(delivered)) ? 1 : 0; }

void RootJob::On(Settled) {
  if (!IsBusy() && phase_ == Phase::kBetween) ChoosePhase();
  for (; !IsBusy() && !commands_.empty(); commands_.pop_front()) Obey(commands_.front());
  if (IsBusy() || is_over()) return;
  shown_traffic_ = traffic_;
  if (phase_ == Phase::kAgreeing) Agree();
  if (phase_ == Phase::kCollecting && aim_ == Aim::kTraining && !state_.open.keys.empty()) {
    ChooseByWorkers();
  } else if (!AwaitsDevices(now_)) {
    Gather();
  }
  if (!IsBusy() && GivesUpOnRanges()) {
    phase_ = Phase::kClosing;
    return Conclude(Phase::kFinished);
  }
  if (now_ >= next_report_ && !IsBusy()) ReportWaiting();
}

// A round begins with whoever is first, but an evaluation is of every device.
bool RootJob::AwaitsDevices(int64_t now) const {
  return !unheard_.empty() && now < config_.job.worker_timeout;
}

void RootJob::Gather() {
  while (phase_ == Phase::kCollecting && !IsBusy()) {
    if (protocol_->IsSpent()) {
      phase_ = Phase::kBetween;
      return;
    }
    AggregationProtocol::Turn turn = protocol_->Advance(now_, effects_.report);
    if (turn.complete) {
      CloseRound();
    } else if (turn.store) {
      JobState next = state_;
      next.masks = std::move(turn.store);
      Commit(std::move(next), {}, [] {});
    } else if (turn.compute) {
      Start({.kind = BackgroundTask::Kind::kCompute,
             .state = JobState(),
             .compute = std::move(turn.compute)},
            [](const BackgroundTaskDone&) {});
    } else if (!turn.asked) {
      return;
    }
    effects_.news = effects_.news || turn.asked;
    rejoining_until_ = 0;
  }
}

void RootJob::Start(BackgroundTask background_task,
                    std::function<void(const BackgroundTaskDone&)> then) {
  effects_.report.background_task = std::move(background_task);
  then_ = std::move(then);
}

void RootJob::On(const BackgroundTaskDone& done) { std::exchange(then_, nullptr)(done); }

// The only place where the state changes.
void RootJob::Commit(JobState next, const std::vector<v1::RoundRecord>& records,
                     std::function<void()> then) {
  shown_traffic_ = traffic_;
  next.totals.set_bytes_up(traffic_.up);
  next.totals.set_bytes_down(traffic_.down);
  Start({BackgroundTask::Kind::kCommit, next, records},
        [this, next, records, began = now_, then = std::move(then)](const BackgroundTaskDone&) {
          effects_.report.measures.push_back({Measure::Of::kCommitSeconds, Seconds(now_ - began)});
          state_ = next;
          const bool was_sound = scores_.Collapse().empty();
          scores_.Add(records);
          if (was_sound && !scores_.Collapse().empty())
            effects_.report.Note(LogLevel::kWarning, scores_.Collapse());
          then();
        });
}

// A model whose ranges the workers have not measured gets those of the test data.
void RootJob::Export(const std::function<void()>& then) {
  if (state_.model.empty()) return then();
  const auto write = [this, then] {
    if (!setup_.exports) return then();
    Start({BackgroundTask::Kind::kExport, state_}, [then](const BackgroundTaskDone&) { then(); });
  };
  if (!setup_.evaluates || !state_.measures_ranges || !state_.ranges.empty()) return write();
  Start({BackgroundTask::Kind::kMeasureRanges, state_},
        [this, write](const BackgroundTaskDone& done) {
          JobState next = state_;
          next.ranges = EncodeRanges(done.ranges, config_.model.architecture);
          Commit(std::move(next), {}, write);
        });
}

bool RootJob::WorkersScore() const {
  const Job& job = config_.job;
  return job.evaluates || job.validation_split > 0 ||
         job.feature_spec.task->objective().has_threshold();
}

// The model is complete without ranges, so a round that is only for those does not wait for long.
bool RootJob::GivesUpOnRanges() const {
  return phase_ == Phase::kCollecting && aim_ == Aim::kEvaluation && !WorkersScore() &&
         now_ >= begun_at_ + config_.job.worker_timeout && !protocol_->WaitingFor(now_).empty();
}

// Ranges have no noise, and they must fit a message.
bool RootJob::WorkersMeasureRanges() const {
  return state_.measures_ranges && !config_.job.privacy.is_noisy() &&
         config_.range_counts() * int64_t{sizeof(uint64_t)} < kMaxListBytes / 2;
}

void RootJob::Agree() {
  JobState next;
  const auto attempt = [&](std::span<const Summary> summaries) {
    niti::Start start = setup_.build(summaries);
    Settings live;
    for (const char* key : kLiveKeys) {
      if (state_.settings.contains(key)) live[key] = state_.settings.at(key);
    }
    start.job = Changed(start.job, live);
    next = Begun(state_, std::move(start));
    MakeOffer(next.job_id, ParseJob(next.settings), next.model);  // it must fit a message
  };
  if (!agreement_.Try(config_.job.round.min_workers, attempt)) return;
  if (const std::string old = agreement_.OfFirstRules();
      !old.empty() && !config_.job.rules.is_first())
    effects_.report.Note(LogLevel::kInfo, "the job reads files by the rules of release 0.2, since ",
                         old, " cannot do otherwise");
  WarnOfSites(units_warning_, agreement_.WarningOfSites());
  Commit(std::move(next), {}, [this] {
    Offer();
    rejoining_until_ = now_ + kMinute;
    effects_.report.Note(LogLevel::kInfo, Introduction(config_));
  });
}

// The first workers show how much data there is.
void RootJob::ChooseByWorkers() {
  if (std::ssize(samples_) < config_.job.round.min_workers || state_.paused) return;
  Amount amount;
  for (const auto& [id, own] : samples_) amount.Add(own.first, own.second);
  Choose(state_, amount);
}

// If the choices change the offer, the workers all join again.
void RootJob::Choose(JobState next, const Amount& amount) {
  OpenChoices open = state_.open;
  if (!setup_.outdated.empty() && std::erase(open.keys, "optimiser") > 0) {
    const std::vector<std::string> ids(setup_.outdated.begin(), setup_.outdated.end());
    effects_.report.Note(LogLevel::kInfo, "the adaptive optimiser is held back by ", ListOf(ids),
                         ", whose niti or relay is too old for it; this job uses SGD");
  }
  const Job job = ChooseByAmount(open, config_.job, config_.model, amount);
  next.settings = SettingsOf(job);
  const bool was_open = !std::exchange(next.open, {}).keys.empty();
  Commit(std::move(next), {}, [this, job, amount, was_open] {
    if (was_open) effects_.report.Note(LogLevel::kInfo, ChoicesText(job, amount, true));
    config_.job = job;
    if (aim_ == Aim::kCensus) EndRound();
    if (OfferOf(job).digest() == config_.offer.digest()) return;
    Offer();
    rejoining_until_ = now_ + kMinute;
  });
}

bool RootJob::ReachedTarget(const v1::RoundRecord& record) const {
  const double accuracy = setup_.evaluates ? record.accuracy() : record.validation_accuracy();
  const int64_t target = config_.job.target_accuracy;
  return target > 0 && accuracy * kMillion + 0.001 >= static_cast<double>(target);
}

bool RootJob::StopsEarly() const {
  return state_.evaluated &&
         IsOutOfPatience(config_.job, state_.rounds, state_.best.record.round());
}

void RootJob::KeepBest() {
  Commit(WithBestModel(state_), {}, [this] {
    scores_.Keep(state_.best.record);
    scores_.SetModel(config_.model.architecture, *state_.weights);
    effects_.report.Note(LogLevel::kInfo,
                         state_.rounds < config_.job.rounds
                             ? Concat("stopping early, after round ", state_.rounds, "; ")
                             : "",
                         "keeping the model of round ", state_.model_round(),
                         ", which had the lowest held-out loss");
  });
}

// Empty if the model has learnt from any data.
std::string RootJob::WhyUntrained() const {
  const PrivacyRules& privacy = config_.job.privacy;
  if (state_.totals.updates() == 0) {
    return protocol_->IsSpent()
               ? "its privacy budget was gone before any round was whole"
               : "no round had any update; the aggregator's log says why each changed nothing";
  }
  if (privacy.is_masked() && !privacy.is_noisy() && state_.totals.samples() == 0)
    return "no worker had a row that it could use; their own logs say why";
  return "";
}

void RootJob::ChoosePhase() {
  if (config_.job.evaluates) {
    if (!state_.evaluated) return Begin(Aim::kEvaluation);
    if (scores_.validated().round() == 0) return Fail("no device gave a score");
    return Conclude(Phase::kFinished);
  }
  if (const std::optional<Aim> due = protocol_->Due()) return Begin(*due);
  const bool reached_target = !state_.best.is_kept && ReachedTarget(scores_.last());
  if (state_.rounds < config_.job.rounds && !reached_target && !StopsEarly() &&
      !protocol_->IsSpent())
    return Begin(Aim::kTraining);
  if (std::string untrained = WhyUntrained(); !untrained.empty()) return Fail(std::move(untrained));
  if (config_.job.patience > 0 && state_.evaluated && !reached_target && !state_.best.is_kept) {
    if (state_.best.record.round() > 0) return KeepBest();
    if (scores_.validated().round() == 0) {
      effects_.report.Note(LogLevel::kWarning,
                           "--patience had no effect, as no worker held a sample out; give a "
                           "larger --validation-split");
    }
  }
  Export([this] {
    const bool is_due = WorkersScore() || (WorkersMeasureRanges() && !setup_.evaluates);
    if (!is_due || state_.evaluated) return Conclude(Phase::kFinished);
    Begin(Aim::kEvaluation);
  });
}

// Workers measure the last model. Where a round's scores may end the job, that can be any model.
void RootJob::Begin(Aim aim) {
  phase_ = Phase::kCollecting;
  aim_ = aim;
  begun_at_ = now_;
  const bool may_end = aim == Aim::kTraining && state_.rounds > 0 && !setup_.evaluates &&
                       (config_.job.patience > 0 || config_.job.target_accuracy > 0);
  protocol_->Begin(aim, WorkersMeasureRanges() && (aim == Aim::kEvaluation || may_end));
}

// The workers' scores in a round are those of the model that the round started from. If that model
// has reached the target, or has used up the job's patience, the round's updates are dropped.
void RootJob::CloseRound() {
  phase_ = Phase::kClosing;
  RoundResult round_result = protocol_->TakeResult();
  JobState next = state_;
  if (round_result.masks) next.masks = round_result.masks;
  if (aim_ == Aim::kCensus) return Choose(std::move(next), round_result.amount);
  const Architecture& architecture = config_.model.architecture;
  if (const ActivationRanges ranges = ChooseRanges(round_result.ranges, architecture);
      !ranges.empty())
    next.ranges = EncodeRanges(ranges, architecture);
  if (config_.job.evaluates) {
    next.rounds = 1;
    next.evaluated = true;
    return CommitRound(std::move(next), {EvaluationOf(round_result, setup_.awaited, config_)});
  }
  v1::RoundRecord before = scores_.last();
  std::vector<v1::RoundRecord> records;
  if (round_result.validation.samples > 0 && state_.rounds > 0) {
    PutMetrics(MetricsOf(round_result.validation, config_.model.schema), "validation_", before);
    records.push_back(before);
  }
  next.threshold = architecture.objective()
                       .FitThreshold(round_result.validation, config_.job.false_alarms)
                       .value_or(next.threshold);
  if (aim_ == Aim::kEvaluation)
    WarnOfSites(threshold_warning_, ThresholdWarning(round_result.median_scores));
  if (aim_ == Aim::kTraining)
    WarnOfSites(classes_warning_, coverage_.Warning(config_.model.schema.classes));
  const bool is_judged = config_.job.patience > 0 && !records.empty();
  const v1::RoundRecord& best = state_.best.record;
  if (is_judged && (best.round() == 0 || before.validation_loss() < best.validation_loss())) {
    next.best = {.record = before,
                 .weights = next.weights,
                 .threshold = next.threshold,
                 .ranges = next.ranges};
  }
  next.evaluated =
      aim_ == Aim::kEvaluation || ReachedTarget(before) ||
      (is_judged && IsOutOfPatience(config_.job, next.rounds, next.best.record.round()));
  if (next.evaluated) return CommitRound(std::move(next), std::move(records));
  std::tie(next, records.emplace_back()) = Apply(std::move(round_result), next, config_);
  if (!setup_.evaluates) return CommitRound(std::move(next), std::move(records));
  Start({BackgroundTask::Kind::kEvaluate, next},
        [this, next, records](const BackgroundTaskDone& done) mutable {
          PutMetrics(done.metrics, "", records.back());
          CommitRound(std::move(next), std::move(records));
        });
}

void RootJob::CommitRound(JobState next, std::vector<v1::RoundRecord> records) {
  if (!next.evaluated) {
    const double seconds = Seconds(std::max<int64_t>(now_ - protocol_->opened_at(), 1));
    const auto samples = static_cast<double>(next.totals.samples() - state_.totals.samples());
    records.back().set_seconds(seconds);
    records.back().set_samples_per_second(samples / seconds);
    next.totals.set_seconds(next.totals.seconds() + seconds);
  }
  Commit(std::move(next), records, [this] {
    EndRound();
    if (state_.evaluated) return;
    scores_.SetModel(config_.model.architecture, *state_.weights);
    v1::RoundRecord& record = effects_.report.round.emplace(scores_.last());
    PutMetrics(MetricsIn(scores_.validated(), "validation_"), "validation_", record);
    effects_.report.measures.push_back({Measure::Of::kRoundSeconds, record.seconds()});
  });
}

void RootJob::EndRound() {
  phase_ = Phase::kBetween;
  committed_at_ = now_;
  const int64_t round = machine().round();
  for (const auto& [id, reason] : protocol_->Committed())
    effects_.missed[id] = Concat("round ", round, ": ", reason);
}

void RootJob::Conclude(Phase phase, std::function<void()> then) {
  if (failure_.empty() && state_.rounds > 0 && state_.ranges.empty() && WorkersMeasureRanges()) {
    effects_.report.Note(LogLevel::kInfo,
                         "no device has measured this model's ranges, which int8 formats need; "
                         "'niti submit --evaluate' or 'niti calibrate' does that");
  }
  const auto finish = [this, phase, then = std::move(then)](const BackgroundTaskDone&) {
    Finish(phase);
    if (then) then();
  };
  if (!setup_.concludes) return finish({});
  BackgroundTask background_task{
      phase == Phase::kStopped ? BackgroundTask::Kind::kStop : BackgroundTask::Kind::kFinish,
      state_};
  background_task.failure = failure_;
  Start(std::move(background_task), finish);
}

void RootJob::Fail(std::string failure) {
  failure_ = std::move(failure);
  Conclude(Phase::kStopped);
}

void RootJob::Finish(Phase phase) {
  phase_ = phase;
  goodbyes_due_ =
      std::max(machine().present(), phase == Phase::kStopped ? 0 : config_.job.round.min_workers);
  effects_.news = true;
}

v1::Work RootJob::CurrentWork(int64_t now) const {
  v1::Work work;
  const bool evaluates = phase_ == Phase::kCollecting && aim_ != Aim::kTraining;
  work.set_kind(evaluates ? v1::Work::EVALUATE : v1::Work::TRAIN);
  if (is_over()) work.set_kind(v1::Work::FINISHED);
  work.set_failure(failure_);
  work.set_round(state_.rounds + 1);
  protocol_->Describe(work, now);
  return work;
}

bool RootJob::HasWork(const std::string& id) const {
  return phase_ == Phase::kCollecting && protocol_->HasWork(id);
}

JobLogic::Verdict RootJob::Judge(const std::string& id, int64_t round) const {
  return is_over() ? Verdict::kOldRound : protocol_->Judge(id, round);
}

}  // namespace niti
