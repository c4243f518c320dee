// An aggregator's rounds. How it starts is in aggregator_start.cc.

#include "server/aggregator.h"

#include "core/base/log.h"
#include "core/model/scores.h"
#include "proto/codec.h"

namespace niti {
namespace {

double SecondsSince(std::chrono::steady_clock::time_point start) {
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

}  // namespace

void Aggregator::OnPresence(const Member& member) {
  machine_.SetPresent(member.info.id(), member.present());
  if (is_over()) return;
  // A large fleet's comings and goings would drown the log.
  const LogLevel level =
      options_.simulated || machine_.present() > 50 ? LogLevel::kDebug : LogLevel::kInfo;
  if (member.present()) {
    Log(level,
        Concat("worker '", member.info.id(), "' joined with ", member.info.samples(), " samples"));
  } else if (member.left) {
    Log(phase_ == Phase::kAgreeing ? LogLevel::kDebug : level,
        Concat("worker '", member.info.id(), "' left"));
  } else {
    LogWarning("worker '", member.info.id(), "' is lost");
  }
}

v1::Work Aggregator::CurrentWork() const {
  v1::Work work;
  work.set_kind(phase_ == Phase::kEvaluating ? v1::Work::EVALUATE : v1::Work::TRAIN);
  if (is_over()) work.set_kind(v1::Work::FINISHED);
  work.set_round(state_.rounds + 1);
  work.set_remaining_ms(machine_.deadline() - now_);
  if (!is_over()) work.set_waiting_for(machine_.WaitingFor(now_));
  return work;
}

void Aggregator::Count(const v1::Contribution& contribution, int64_t round) {
  machine_.Count(contribution.id(), round);
  AddScore(contribution.training(), training_);
  if (round == machine_.round()) AddScore(contribution.validation(), validation_);
}

void Aggregator::Advance() {
  if (phase_ == Phase::kAgreeing) AgreeFromWorkers();
  while (phase_ == Phase::kTraining || phase_ == Phase::kEvaluating) {
    const bool was_open = machine_.is_open();
    const RoundMachine::Event event = machine_.Advance(now_);
    if (event == RoundMachine::Event::kNone) break;
    if (!was_open) round_began_ = std::chrono::steady_clock::now();
    if (event == RoundMachine::Event::kComplete) CloseRound();
    WakeWaiters();
  }
  if (!is_over() && now_ >= next_report_) ReportWaiting();
}

// Says what the job is waiting for when that changes, and again every minute.
void Aggregator::ReportWaiting() {
  next_report_ = now_ + 1000;
  std::string waiting_for = machine_.WaitingFor(now_);
  if (waiting_for == waiting_for_ && now_ - reported_at_ < 60'000) return;
  if (!waiting_for.empty())
    Log(machine_.IsStalled(now_) ? LogLevel::kWarning : LogLevel::kInfo, waiting_for);
  waiting_for_ = std::move(waiting_for);
  reported_at_ = now_;
}

Weights Aggregator::TrainedWeights(v1::RoundRecord& record) {
  Weights weights = shards_.weights();
  const std::vector<int32_t> change = tally_.Result();
  tally_.Clear();
  ApplyRound(change, job_.merge, state_.optimiser,
             std::span(weights.values).subspan(layout_.offset));
  record.set_round(++state_.rounds);
  record.set_updates(machine_.reported());
  record.set_training_accuracy(AccuracyOf(training_));
  record.set_training_loss(LossOf(training_));
  if (examiner_) examiner_->Examine(weights, record);
  record.set_seconds(SecondsSince(round_began_));
  record.set_samples_per_second(static_cast<double>(training_.samples) / record.seconds());
  v1::Totals& totals = state_.totals;
  totals.set_updates(totals.updates() + record.updates());
  totals.set_samples(std::min(totals.samples(), INT64_MAX / 2) + training_.samples);
  totals.set_seconds(totals.seconds() + record.seconds());
  totals.set_bytes_up(bytes_up);
  totals.set_bytes_down(bytes_down);
  return weights;
}

// The workers' scores in a round are those of the model that the round started from. If that model
// has reached the target, it is the final one, and the round's updates are dropped.
void Aggregator::CloseRound() {
  std::vector<v1::RoundRecord> records;
  if (validation_.samples > 0 && state_.rounds > 0) {
    last_.set_validation_accuracy(AccuracyOf(validation_));
    last_.set_validation_loss(LossOf(validation_));
    validated_ = records.emplace_back(last_);
  }
  state_.evaluated = phase_ == Phase::kEvaluating || ReachedTarget();
  v1::RoundRecord record;
  Weights weights = state_.evaluated ? shards_.weights() : TrainedWeights(record);
  if (!state_.evaluated) last_ = records.emplace_back(record);
  const auto began = std::chrono::steady_clock::now();
  store_.Commit(state_, weights, records);
  histograms_.commit_seconds.Observe(SecondsSince(began));

  Publish(std::move(weights));
  committed_at_ = now_;
  training_ = validation_ = {};
  const int64_t round = machine_.round();
  for (const auto& [id, reason] : machine_.Committed()) {
    const auto member = roster_.members().find(id);
    if (member != roster_.members().end())
      member->second.record.set_missed(Concat("round ", round, ": ", reason));
  }
  if (!state_.evaluated) {
    histograms_.round_seconds.Observe(record.seconds());
    if (validated_.has_validation_accuracy())
      record.set_validation_accuracy(validated_.validation_accuracy());
    if (options_.on_round) options_.on_round(record, job_.rounds);
  }
  ChoosePhase();
}

bool Aggregator::ReachedTarget() const {
  const double accuracy = examiner_ ? last_.accuracy() : last_.validation_accuracy();
  return job_.target_accuracy > 0 &&
         accuracy * kMillion + 0.001 >= static_cast<double>(job_.target_accuracy);
}

void Aggregator::ChoosePhase() {
  phase_ = Phase::kTraining;
  if (state_.rounds < job_.rounds && !ReachedTarget()) return;
  if (!options_.out.empty())
    WriteModel(options_.out, {model_.architecture, model_.schema, shards_.weights()});
  if (job_.validation_split == 0 || state_.evaluated) return Finish(Phase::kFinished);
  phase_ = Phase::kEvaluating;
  machine_.AskEveryone();
}

void Aggregator::Finish(Phase phase) {
  phase_ = phase;
  finished_at_ = now_;
  expected_goodbyes_ =
      std::max(machine_.present(), phase == Phase::kStopped ? 0 : job_.round.min_workers);
  WakeWaiters();
}

bool Aggregator::IsDone() const {
  if (!is_over()) return false;
  const int64_t waited = now_ - finished_at_;
  if (options_.simulated) return true;
  if (roster_.HasListeners()) return waited > job_.worker_timeout + kLingerMs;
  return goodbyes_ >= expected_goodbyes_ || waited > kLingerMs;
}

void Aggregator::Apply(v1::ControlRequest::Action action) {
  if (is_over()) throw CallError(grpc::FAILED_PRECONDITION, "the job is already over");
  if (action == v1::ControlRequest::STOP) {
    if (!options_.out.empty() && !state_.model.empty())
      WriteModel(options_.out, {model_.architecture, model_.schema, shards_.weights()});
    LogInfo("stopped by an operator after round ", state_.rounds);
    return Finish(Phase::kStopped);
  }
  if (action != v1::ControlRequest::PAUSE && action != v1::ControlRequest::RESUME)
    throw InputError("the action is unknown");
  state_.paused = action == v1::ControlRequest::PAUSE;
  store_.Commit(state_, shards_.weights());
  machine_.SetPaused(state_.paused);
}

void Aggregator::Describe(v1::FleetStatus& status) {
  status.set_role("aggregator");
  status.set_state(machine_.paused() ? "paused" : "waiting");
  if (machine_.is_open() && !machine_.paused())
    status.set_state(machine_.IsStalled(now_) ? "stalled" : "training");
  if (is_over()) status.set_state(phase_ == Phase::kStopped ? "stopped" : "finished");
  status.set_waiting_for(CurrentWork().waiting_for());
  status.set_model_sha256(model_sha256_);
  status.set_rounds(state_.rounds);
  status.set_reported(machine_.reported());
  status.set_expected(machine_.expected());
  status.set_quorum(machine_.quorum());
  status.set_seconds_since_commit(static_cast<double>(now_ - committed_at_) / 1000);
  status.set_updates(state_.totals.updates());
  status.mutable_layers()->Assign(layers_.begin(), layers_.end());
  if (state_.rounds == 0) return;

  const v1::Totals& totals = state_.totals;
  status.set_seconds_in_rounds(totals.seconds());
  if (!is_over()) {
    status.set_seconds_left(totals.seconds() / static_cast<double>(state_.rounds) *
                            static_cast<double>(job_.rounds - state_.rounds));
  }
  status.set_samples_per_second(is_over() ? static_cast<double>(totals.samples()) / totals.seconds()
                                          : last_.samples_per_second());
  status.set_training_loss(last_.training_loss());
  const v1::RoundRecord& validated = last_.has_validation_accuracy() ? last_ : validated_;
  if (validated.has_validation_accuracy())
    status.set_validation_accuracy(validated.validation_accuracy());
  if (last_.has_accuracy() || validated.has_validation_accuracy()) {
    status.set_accuracy(last_.has_accuracy() ? last_.accuracy() : validated.validation_accuracy());
    status.set_loss(last_.has_accuracy() ? last_.loss() : validated.validation_loss());
  }
}

}  // namespace niti
