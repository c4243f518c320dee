#include "server/masks/secure_aggregation.h"

#include <algorithm>
#include <utility>

#include "core/base/files.h"
#include "proto/codec.h"
#include "proto/masks.h"
#include "server/masks/mask_state.h"

namespace niti {
namespace {

constexpr int64_t kLongestPauseMs = 5000;      // between attempts
constexpr int64_t kLastSharesMs = 1000;        // for those that are not needed
constexpr int64_t kLeastUnmaskingMs = 60'000;  // workers take a while to find a restarted root

}  // namespace

SecureAggregation::SecureAggregation(const JobConfig& config, const JobState& state,
                                     Entropy entropy)
    : AggregationProtocol(config, state),
      state_(state),
      entropy_(std::move(entropy)),
      affordable_(
          config.job.privacy.is_noisy()
              ? ReleasesWithin(config.job.privacy.budget, config.job.privacy.noise.multiplier)
              : INT64_MAX) {}

void SecureAggregation::SetPresent(const std::string& id, bool present) {
  AggregationProtocol::SetPresent(id, present);
  roll_.SetPresent(id, present);
}

std::optional<AggregationProtocol::Aim> SecureAggregation::Due() const {
  if (!stored().counted() && !config_.job.privacy.is_noisy()) return Aim::kCensus;
  if (!stored().has_frozen()) return std::nullopt;
  return stored().frozen().evaluation() ? Aim::kEvaluation : Aim::kTraining;
}

bool SecureAggregation::IsSpent() const {
  return stage_ == Stage::kKeys && !stored().has_frozen() && stored().releases() >= affordable_;
}

AggregationProtocol::Turn SecureAggregation::Advance(int64_t now, Report& report) {
  now_ = now;
  report_ = &report;
  switch (stage_) {
    case Stage::kKeys:
      if (!stored().has_frozen()) return GatherKeys();
      opened_at_ = now;
      return AskForSecrets();
    case Stage::kShares:
      return GatherShares();
    case Stage::kCharging:
      return Ask(Stage::kUpload, attempt_.Sharers());
    case Stage::kUpload:
      return GatherUploads();
    case Stage::kFreezing:
      return AskForSecrets();
    case Stage::kUnmask:
      return GatherSecrets();
    default:
      if (!*sum_) return Skip("a worker gave a false share");
      stage_ = Stage::kComplete;
      return {.complete = true};
  }
}

AggregationProtocol::Turn SecureAggregation::GatherKeys() {
  const bool was_open = machine_.is_open();
  if (!was_open && now_ < retry_at_) return {};
  if (!was_open && aim_ != Aim::kTraining) machine_.AskEveryone();
  const RoundMachine::Event event = machine_.Advance(now_);
  if (!was_open && machine_.is_open()) {
    step_.set_attempt(uint64_t{LittleEndian(entropy_(4))} << 32 | LittleEndian(entropy_(4)));
    step_.set_model_sha256(ModelSha256(*state_.weights));
    attempt_ = {};
    if (failures_ == 0) opened_at_ = now_;
  }
  if (event != RoundMachine::Event::kComplete)
    return {.asked = event == RoundMachine::Event::kAsked};
  if (attempt_.is_spent()) {
    return Skip(
        "a worker's update for it may have been unmasked before, so this job's state may be from "
        "a backup, or an earlier job had the same seed and other workers");
  }
  const int64_t quorum = machine_.quorum();
  absences_ = machine_.Reopen();
  const std::vector<RoundMachine::Absence> left_out = attempt_.FormCohort(quorum, entropy_);
  NoteAbsent(left_out);
  const Cohort& cohort = attempt_.cohort();
  if (cohort.size < cohort.least) {
    return Retry(Concat("its cohort had ", cohort.size, " of the ", cohort.least,
                        " workers that it needs, without '", left_out.at(0).id, "', as ",
                        left_out[0].reason));
  }
  if (!attempt_.held_back_by().empty() && !std::exchange(said_held_back_, true)) {
    report_->Note(LogLevel::kInfo, "masks of version ", kMaskVersion, " are held back by '",
                  attempt_.held_back_by(), "', which has an older niti");
  }
  bits_ = config_.sum_code().Bits(cohort);
  return Ask(Stage::kShares, attempt_.Members());
}

AggregationProtocol::Turn SecureAggregation::Ask(Stage stage, const std::vector<std::string>& ids) {
  stage_ = stage;
  roll_ = Respondents(ids, machine_);
  asked_at_ = now_;
  enough_at_.reset();
  return {.asked = true};
}

int64_t SecureAggregation::Needed() const {
  return unmasking_ ? unmasking_->cohort().Threshold() : attempt_.cohort().least;
}

// It doubles with each failure, or training that outlasts the timeout would start again for ever.
int64_t SecureAggregation::Patience() const {
  const int64_t timeout = config_.job.round.timeout;
  return stage_ == Stage::kUnmask ? std::max(timeout, kLeastUnmaskingMs)
                                  : timeout << std::min(failures_, 20);
}

// With enough answers, a phase waits for the rest as an open round does.
bool SecureAggregation::HasEnded() {
  if (roll_.answered() < Needed()) return false;
  if (!enough_at_) enough_at_ = now_;
  const RoundRules& rules = config_.job.round;
  const int64_t late =
      std::max(asked_at_ + rules.timeout, *enough_at_) + std::min(rules.grace, rules.timeout);
  return roll_.working() == 0 || now_ >= late;
}

// Uploads that have been paid for are worth waiting for, even from workers that have gone.
bool SecureAggregation::IsLost() const {
  if (roll_.answered() >= Needed()) return false;
  const bool within_reach = roll_.answered() + roll_.working() >= Needed();
  const bool late = now_ >= asked_at_ + Patience();
  if (stage_ != Stage::kUpload || !config_.job.privacy.is_noisy()) return !within_reach || late;
  return roll_.answered() + roll_.awaited() < Needed() || (late && !within_reach);
}

std::string SecureAggregation::Shortfall() const {
  const char* what = stage_ == Stage::kUpload ? "their masked updates" : "their shares";
  return Concat(roll_.answered(), " of ", roll_.asked(), " workers have sent ", what,
                ", and nothing is unmasked with fewer than ", Needed());
}

AggregationProtocol::Turn SecureAggregation::GatherShares() {
  if (IsLost()) return Retry(Shortfall());
  if (!HasEnded()) return {};
  roll_.ListAbsent(absences_);
  if (!config_.job.privacy.is_noisy()) return Ask(Stage::kUpload, attempt_.Sharers());
  stage_ = Stage::kCharging;
  const auto next = std::make_shared<v1::MaskState>(stored());
  next->set_releases(next->releases() + 1);
  return {.store = next};
}

AggregationProtocol::Turn SecureAggregation::GatherUploads() {
  if (IsLost()) return Retry(Shortfall());
  if (!HasEnded()) return {};
  if (!attempt_.CanBeUnmasked()) return Retry("too many of one worker's circle dropped out");
  roll_.ListAbsent(absences_);
  stage_ = Stage::kFreezing;
  const auto next = std::make_shared<v1::MaskState>(stored());
  v1::FrozenSum& frozen = *next->mutable_frozen() = attempt_.Freeze(bits_);
  frozen.set_attempt(step_.attempt());
  frozen.set_evaluation(aim_ != Aim::kTraining);
  v1::Work work;
  work.set_kind(frozen.evaluation() ? v1::Work::EVALUATE : v1::Work::TRAIN);
  work.set_round(machine_.round());
  *work.mutable_step() = step_;
  work.mutable_step()->set_bits(bits_);
  frozen.set_binding(MaskBindingOf(attempt_.mask_version(), config_.offer, work, attempt_.cohort(),
                                   ScaleOf(stored(), config_)));
  attempt_ = {};
  return {.store = next};
}

AggregationProtocol::Turn SecureAggregation::AskForSecrets() {
  unmasking_ = std::make_shared<Unmasker>(state_.masks, config_.layout.size);
  step_.set_attempt(stored().frozen().attempt());
  failures_ = 0;
  trouble_.clear();
  return Ask(Stage::kUnmask, unmasking_->Survivors());
}

AggregationProtocol::Turn SecureAggregation::GatherSecrets() {
  if (!unmasking_->has_enough()) {
    const bool lost = unmasking_->is_hopeless() || now_ >= asked_at_ + Patience();
    return lost ? Skip("its sum stays masked, as " + Shortfall()) : Turn();
  }
  if (!enough_at_) enough_at_ = now_;
  return roll_.working() == 0 || now_ >= *enough_at_ + kLastSharesMs ? Compute() : Turn();
}

AggregationProtocol::Turn SecureAggregation::Compute() {
  stage_ = Stage::kComputing;
  sum_ = std::make_shared<std::optional<Findings>>();
  const SumTerms config{unmasking_->cohort(), ScaleOf(stored(), config_), state_.weights->exponents,
                        stored().frozen().bits()};
  return {.compute = [sum = sum_, unmasking = unmasking_, code = config_.sum_code(), config] {
    if (const std::optional<Residues> residues = unmasking->Unmask())
      *sum = code.Decode(*residues, config, unmasking->survivors());
  }};
}

AggregationProtocol::Turn SecureAggregation::Retry(const std::string& reason) {
  const std::string trouble =
      Concat("round ", machine_.round(), " starts again with new keys: ", reason);
  if (std::exchange(trouble_, trouble) != trouble) report_->Note(LogLevel::kWarning, trouble);
  stage_ = Stage::kKeys;
  retry_at_ = now_ + std::min(kLongestPauseMs, int64_t{50} << std::min(failures_++, 10));
  return {};
}

AggregationProtocol::Turn SecureAggregation::Skip(const std::string& reason) {
  report_->Note(LogLevel::kWarning, aim_ == Aim::kTraining ? "round " : "the count before round ",
                machine_.round(), " changes nothing: ", reason);
  stage_ = Stage::kComplete;
  sum_ = std::make_shared<std::optional<Findings>>();
  return {.complete = true};
}

void SecureAggregation::NoteAbsent(const std::vector<RoundMachine::Absence>& more) {
  absences_.insert(absences_.end(), more.begin(), more.end());
}

// A malformed answer is taken for a decline, since an error would fall on its relay's whole site.
void SecureAggregation::AddAnswer(const std::string& id, const v1::MaskAnswer& answer) {
  if (stage_ == Stage::kKeys) {
    if (attempt_.AddKeys(id, answer)) return machine_.Count(id, machine_.round());
    return machine_.Decline(id, machine_.round());
  }
  const std::optional<int64_t> place = roll_.Awaits(id);
  if (!place) return;
  if (stage_ == Stage::kShares && !attempt_.AddShares(*place, answer)) return roll_.Declined(id);
  if (stage_ == Stage::kUpload) attempt_.AddSurvivor(*place);
  if (stage_ == Stage::kUnmask) unmasking_->Add(*place, answer);
  roll_.Answered(id);
}

bool SecureAggregation::Add(Delivered delivered) {
  if (const auto* masked = std::get_if<Residues>(&delivered.change)) attempt_.AddSum(*masked);
  for (const v1::Contribution& contribution : delivered.header.contributions())
    AddAnswer(contribution.id(), contribution.answer());
  return false;
}

void SecureAggregation::Decline(const std::string& id, int64_t round) {
  if (stage_ == Stage::kKeys) return machine_.Decline(id, round);
  const std::optional<int64_t> place = roll_.Awaits(id);
  if (!has_roll() || !place) return;
  if (stage_ == Stage::kUnmask) unmasking_->Add(*place, {});
  roll_.Declined(id);
}

RoundResult SecureAggregation::Reap() {
  const int64_t workers = unmasking_ ? unmasking_->survivors() : 0;
  unmasking_.reset();
  return RoundResultOf(*std::exchange(sum_, nullptr), workers, aim_ == Aim::kCensus, stored(),
                       config_);
}

// Only training uses a round's number up.
std::vector<RoundMachine::Absence> SecureAggregation::Committed() {
  NoteAbsent(aim_ == Aim::kTraining ? machine_.Committed() : machine_.Reopen());
  stage_ = Stage::kKeys;
  failures_ = 0;
  trouble_.clear();
  return std::exchange(absences_, {});
}

bool SecureAggregation::HasWork(const std::string& id) const {
  return stage_ == Stage::kKeys ? machine_.HasWork(id) : has_roll() && roll_.Awaits(id);
}

bool SecureAggregation::IsAtWork(const std::string& id) const {
  if (stage_ == Stage::kKeys)
    return machine_.HasWork(id) || (machine_.is_open() && machine_.Judge(id, machine_.round()) ==
                                                              RoundMachine::Verdict::kDuplicate);
  const bool has_shared = stage_ <= Stage::kCharging && roll_.HasAnswered(id);
  return has_shared || HasWork(id);
}

RoundMachine::Verdict SecureAggregation::Judge(const std::string& id, int64_t round) const {
  using Verdict = RoundMachine::Verdict;
  if (stage_ == Stage::kKeys || machine_.IsObsolete(round)) return machine_.Judge(id, round);
  if (round != machine_.round() || !has_roll()) return Verdict::kNotAsked;
  if (roll_.HasAnswered(id)) return Verdict::kDuplicate;
  return roll_.Awaits(id) ? Verdict::kCounts : Verdict::kNotAsked;
}

std::optional<v1::Letter> SecureAggregation::LetterFor(const std::string& id) const {
  const std::optional<int64_t> place = roll_.Awaits(id);
  if (!has_roll() || !place) return std::nullopt;
  if (stage_ == Stage::kShares) return attempt_.KeysFor(*place);
  if (stage_ == Stage::kUnmask) return unmasking_->LetterFor(*place);
  v1::Letter letter = attempt_.SharesFor(*place);
  const SharedScale scale = ScaleOf(stored(), config_);
  letter.mutable_shifts()->Assign(scale.shifts.begin(), scale.shifts.end());
  letter.set_reference_weight(scale.reference);
  return letter;
}

bool SecureAggregation::IsStalled(int64_t now) const {
  // A second attempt that is under way is no stall, but a third is.
  if (failures_ > (stage_ == Stage::kKeys ? 0 : 1) || machine_.IsStalled(now)) return true;
  const bool late = now >= asked_at_ + config_.job.round.timeout;
  return has_roll() && roll_.answered() + (late ? 0 : roll_.working()) < Needed();
}

std::string SecureAggregation::WaitingFor(int64_t now) const {
  std::string waiting = stage_ == Stage::kKeys ? AggregationProtocol::WaitingFor(now) : "";
  if (!waiting.empty() && !machine_.paused() && machine_.present() < config_.job.privacy.min_cohort)
    waiting += Concat(", and masks take at least ", config_.job.privacy.min_cohort);
  if (has_roll() && trouble_.empty() && IsStalled(now))
    waiting = Concat("round ", machine_.round(), " is waiting: ", Shortfall());
  return Concat(trouble_, trouble_.empty() || waiting.empty() ? "" : "; ", waiting);
}

// A relay should pass shares on as they come, since the first that are enough end the round.
void SecureAggregation::Describe(v1::Work& work, int64_t now) const {
  AggregationProtocol::Describe(work, now);
  if (!has_roll() && (stage_ != Stage::kKeys || !machine_.is_open())) return;
  v1::MaskStep& step = *work.mutable_step() = step_;
  step.set_phase(v1::MaskStep::KEYS);
  if (!has_roll()) return;
  work.set_remaining_ms(stage_ == Stage::kUnmask ? 0 : asked_at_ + config_.job.round.timeout - now);
  step.set_phase(stage_ == Stage::kShares ? v1::MaskStep::SHARES : v1::MaskStep::UNMASK);
  if (stage_ != Stage::kUpload) return;
  step.set_phase(v1::MaskStep::UPLOAD);
  step.set_bits(bits_);
}

void SecureAggregation::Describe(v1::FleetStatus& status, int64_t now) const {
  AggregationProtocol::Describe(status, now);
  if (!machine_.paused() && (stage_ != Stage::kKeys || IsStalled(now)))
    status.set_state(IsStalled(now) ? "stalled" : "training");
  if (!has_roll()) return;
  status.set_reported(roll_.answered());
  status.set_expected(roll_.asked());
  status.set_quorum(Needed());
}

}  // namespace niti
