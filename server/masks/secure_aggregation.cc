#include "server/masks/secure_aggregation.h"

#include <algorithm>
#include <type_traits>
#include <utility>

#include "core/base/files.h"
#include "proto/codec.h"
#include "proto/masks.h"
#include "server/masks/mask_state.h"

namespace niti {
namespace {

constexpr int64_t kLongestPauseMs = 5000;  // between attempts

using PhaseStatus = CohortPhase::Status;

// The variant's value if that derives from Base, or else null.
template <typename Base, typename Variant>
Base* GetIfDerived(Variant& variant) {
  return std::visit(
      [](auto& value) -> Base* {
        if constexpr (std::is_convertible_v<decltype(&value), Base*>) return &value;
        return nullptr;
      },
      variant);
}

}  // namespace

SecureAggregation::SecureAggregation(const JobConfig& config, const JobState& state,
                                     Entropy entropy)
    : AggregationProtocol(config, state),
      job_state_(state),
      entropy_(std::move(entropy)),
      affordable_(
          config.job.privacy.is_noisy()
              ? ReleasesWithin(config.job.privacy.budget, config.job.privacy.noise.multiplier)
              : INT64_MAX) {}

const CohortPhase* SecureAggregation::cohort_phase() const {
  return GetIfDerived<const CohortPhase>(state_);
}

CohortPhase* SecureAggregation::cohort_phase() { return GetIfDerived<CohortPhase>(state_); }

CohortPhase::Context SecureAggregation::ContextAt(int64_t now) const {
  return {config_.job.round, machine_, now, failures_};
}

void SecureAggregation::SetPresent(const std::string& id, bool present) {
  AggregationProtocol::SetPresent(id, present);
  if (CohortPhase* phase = cohort_phase()) phase->SetPresent(id, present);
}

std::optional<AggregationProtocol::Aim> SecureAggregation::Due() const {
  if (!stored().counted() && !config_.job.privacy.is_noisy()) return Aim::kCensus;
  if (!stored().has_frozen()) return std::nullopt;
  return stored().frozen().evaluation() ? Aim::kEvaluation : Aim::kTraining;
}

bool SecureAggregation::IsSpent() const {
  return collects_keys() && !stored().has_frozen() && stored().releases() >= affordable_;
}

AggregationProtocol::Turn SecureAggregation::Advance(int64_t now, Report& report) {
  return std::visit([&](auto& state) { return Step(state, now, report); }, state_);
}

AggregationProtocol::Turn SecureAggregation::Step(AdvertiseKeysPhase& phase, int64_t now,
                                                  Report& report) {
  if (stored().has_frozen()) {  // from before a restart
    opened_at_ = now;
    return AskToUnmask(now);
  }
  const bool was_open = machine_.is_open();
  if (!was_open && now < retry_at_) return {};
  if (!was_open && aim_ != Aim::kTraining) machine_.AskEveryone();
  const RoundMachine::Event event = machine_.Advance(now);
  if (!was_open && machine_.is_open()) {
    step_.set_attempt(uint64_t{LittleEndian(entropy_(4))} << 32 | LittleEndian(entropy_(4)));
    step_.set_model_sha256(ModelSha256(*job_state_.weights));
    phase = {};
    if (failures_ == 0) opened_at_ = now;
  }
  if (event != RoundMachine::Event::kComplete)
    return {.asked = event == RoundMachine::Event::kAsked};
  if (!phase.is_spent()) return AskForShares(phase, now, report);
  return Skip(
      "a worker's update for it may have been unmasked before, so this job's state may be from "
      "a backup, or an earlier job had the same seed and other workers",
      report);
}

AggregationProtocol::Turn SecureAggregation::AskForShares(AdvertiseKeysPhase& phase, int64_t now,
                                                          Report& report) {
  const int64_t quorum = machine_.quorum();
  absences_ = machine_.Reopen();
  std::vector<RoundMachine::Absence> left_out;
  CohortKeys keys = std::move(phase).FormCohort(quorum, entropy_, left_out);
  absences_.insert(absences_.end(), left_out.begin(), left_out.end());
  if (keys.cohort.size < keys.cohort.least) {
    return Retry(Concat("its cohort had ", keys.cohort.size, " of the ", keys.cohort.least,
                        " workers that it needs, without '", left_out.at(0).id, "', as ",
                        left_out[0].reason),
                 now, report);
  }
  if (!keys.held_back_by.empty() && !std::exchange(said_held_back_, true)) {
    report.Note(LogLevel::kInfo, "masks of version ", kMaskVersion, " are held back by '",
                keys.held_back_by, "', which has an older niti");
  }
  cohort_measures_ranges_ = measures_ranges_ && keys.lacks_ranges.empty();
  if (measures_ranges_ && !cohort_measures_ranges_ &&
      !std::exchange(said_ranges_held_back_, true)) {
    report.Note(LogLevel::kInfo, "measuring the activations' ranges is held back by '",
                keys.lacks_ranges, "', whose niti or relay is too old for it");
  }
  state_.emplace<ShareKeysPhase>(ContextAt(now), std::move(keys));
  return {.asked = true};
}

AggregationProtocol::Turn SecureAggregation::Step(ShareKeysPhase& phase, int64_t now,
                                                  Report& report) {
  const PhaseStatus status = phase.Poll(now);
  if (status.kind == PhaseStatus::Kind::kWaiting) return {};
  if (status.kind == PhaseStatus::Kind::kFailed) return Retry(status.failure, now, report);
  phase.respondents().ListAbsent(absences_);
  if (!config_.job.privacy.is_noisy()) return AskForUploads(std::move(phase).Finish(), now);
  Charging charging{.sharers = phase.respondents()};
  charging.shares = std::move(phase).Finish();
  state_.emplace<Charging>(std::move(charging));
  const auto next = std::make_shared<v1::MaskState>(stored());
  next->set_releases(next->releases() + 1);
  return {.store = next};
}

AggregationProtocol::Turn SecureAggregation::Step(Charging& charging, int64_t now,
                                                  Report& /*report*/) {
  return AskForUploads(std::move(charging.shares), now);
}

AggregationProtocol::Turn SecureAggregation::AskForUploads(CohortShares shares, int64_t now) {
  const MaskedInputPhase::Options options{.scale = ScaleOf(stored(), config_),
                                          .bits = config_.sum_code().Bits(shares.keys.cohort),
                                          .is_charged = config_.job.privacy.is_noisy()};
  state_.emplace<MaskedInputPhase>(ContextAt(now), std::move(shares), options);
  return {.asked = true};
}

AggregationProtocol::Turn SecureAggregation::Step(MaskedInputPhase& phase, int64_t now,
                                                  Report& report) {
  const PhaseStatus status = phase.Poll(now);
  if (status.kind == PhaseStatus::Kind::kWaiting) return {};
  if (status.kind == PhaseStatus::Kind::kFailed) return Retry(status.failure, now, report);
  phase.respondents().ListAbsent(absences_);
  v1::Work work;
  work.set_kind(aim_ == Aim::kTraining ? v1::Work::TRAIN : v1::Work::EVALUATE);
  work.set_round(machine_.round());
  *work.mutable_step() = step_;
  const auto next = std::make_shared<v1::MaskState>(stored());
  *next->mutable_frozen() = phase.Freeze(config_.offer, std::move(work));
  state_.emplace<Freezing>();
  return {.store = next};
}

AggregationProtocol::Turn SecureAggregation::Step(Freezing& /*freezing*/, int64_t now,
                                                  Report& /*report*/) {
  return AskToUnmask(now);
}

AggregationProtocol::Turn SecureAggregation::AskToUnmask(int64_t now) {
  step_.set_attempt(stored().frozen().attempt());
  failures_ = 0;
  trouble_.clear();
  state_.emplace<UnmaskingPhase>(ContextAt(now),
                                 std::make_shared<Unmasker>(job_state_.masks, config_.layout.size));
  return {.asked = true};
}

AggregationProtocol::Turn SecureAggregation::Step(UnmaskingPhase& phase, int64_t now,
                                                  Report& report) {
  const PhaseStatus status = phase.Poll(now);
  if (status.kind == PhaseStatus::Kind::kWaiting) return {};
  if (status.kind == PhaseStatus::Kind::kFailed)
    return Skip("its sum stays masked, as " + status.failure, report);
  const std::shared_ptr<const Unmasker> unmasker = phase.unmasker();
  const auto sum = std::make_shared<std::optional<RoundValues>>();
  const SumParameters parameters{unmasker->cohort(), ScaleOf(stored(), config_),
                                 job_state_.weights->exponents, stored().frozen().bits()};
  state_.emplace<Finishing>(Finishing{sum, unmasker->survivors()});
  const bool has_ranges = stored().frozen().counts_size() > config_.sum_code().counts();
  return {.compute = [sum, unmasker, code = config_.sum_code(has_ranges), parameters] {
    if (const std::optional<Residues> residues = unmasker->Unmask())
      *sum = code.Decode(*residues, parameters, unmasker->survivors());
  }};
}

AggregationProtocol::Turn SecureAggregation::Step(Finishing& finishing, int64_t /*now*/,
                                                  Report& report) {
  if (!*finishing.sum) return Skip("a worker gave a false share", report);
  return {.complete = true};
}

AggregationProtocol::Turn SecureAggregation::Retry(const std::string& reason, int64_t now,
                                                   Report& report) {
  const std::string trouble =
      Concat("round ", machine_.round(), " starts again with new keys: ", reason);
  if (std::exchange(trouble_, trouble) != trouble) report.Note(LogLevel::kWarning, trouble);
  retry_at_ = now + std::min(kLongestPauseMs, int64_t{50} << std::min(failures_++, 10));
  state_.emplace<AdvertiseKeysPhase>();
  return {};
}

AggregationProtocol::Turn SecureAggregation::Skip(const std::string& reason, Report& report) {
  report.Note(LogLevel::kWarning, aim_ == Aim::kTraining ? "round " : "the count before round ",
              machine_.round(), " changes nothing: ", reason);
  state_.emplace<Finishing>(Finishing{std::make_shared<std::optional<RoundValues>>()});
  return {.complete = true};
}

bool SecureAggregation::Add(Delivered delivered) {
  auto* upload = std::get_if<MaskedInputPhase>(&state_);
  const auto* masked = std::get_if<Residues>(&delivered.change);
  if (upload != nullptr && masked != nullptr) upload->AddSum(*masked);
  auto* keys = std::get_if<AdvertiseKeysPhase>(&state_);
  for (const v1::Contribution& one : delivered.header.contributions()) {
    if (CohortPhase* phase = cohort_phase()) {
      phase->Answer(one.id(), one.answer());
    } else if (keys != nullptr && keys->Add(one.id(), one.answer())) {
      machine_.Count(one.id(), machine_.round());
    } else {
      Decline(one.id(), machine_.round());
    }
  }
  return false;
}

void SecureAggregation::Decline(const std::string& id, int64_t round) {
  if (collects_keys()) machine_.Decline(id, round);
  if (CohortPhase* phase = cohort_phase()) phase->Decline(id);
}

RoundResult SecureAggregation::TakeResult() {
  auto& finishing = std::get<Finishing>(state_);
  return RoundResultOf(*std::exchange(finishing.sum, nullptr), finishing.survivors,
                       aim_ == Aim::kCensus, stored(), config_);
}

// Only training uses a round's number up.
std::vector<RoundMachine::Absence> SecureAggregation::Committed() {
  const auto more = aim_ == Aim::kTraining ? machine_.Committed() : machine_.Reopen();
  absences_.insert(absences_.end(), more.begin(), more.end());
  state_.emplace<AdvertiseKeysPhase>();
  failures_ = 0;
  trouble_.clear();
  return std::exchange(absences_, {});
}

bool SecureAggregation::HasWork(const std::string& id) const {
  if (collects_keys()) return machine_.HasWork(id);
  const CohortPhase* phase = cohort_phase();
  return phase != nullptr && phase->respondents().Awaits(id);
}

bool SecureAggregation::IsAtWork(const std::string& id) const {
  if (HasWork(id)) return true;
  if (const auto* sharing = std::get_if<ShareKeysPhase>(&state_))
    return sharing->respondents().HasAnswered(id);
  if (const auto* charging = std::get_if<Charging>(&state_))
    return charging->sharers.HasAnswered(id);
  return collects_keys() && machine_.is_open() &&
         machine_.Judge(id, machine_.round()) == RoundMachine::Verdict::kDuplicate;
}

RoundMachine::Verdict SecureAggregation::Judge(const std::string& id, int64_t round) const {
  using Verdict = RoundMachine::Verdict;
  if (collects_keys() || machine_.IsObsolete(round)) return machine_.Judge(id, round);
  const CohortPhase* phase = cohort_phase();
  if (round != machine_.round() || phase == nullptr) return Verdict::kNotAsked;
  if (phase->respondents().HasAnswered(id)) return Verdict::kDuplicate;
  return phase->respondents().Awaits(id) ? Verdict::kCounts : Verdict::kNotAsked;
}

std::optional<SecAggMessage> SecureAggregation::SecAggMessageFor(const std::string& id) const {
  const CohortPhase* phase = cohort_phase();
  return phase != nullptr ? phase->MessageFor(id) : std::nullopt;
}

bool SecureAggregation::IsStalled(int64_t now) const {
  // A second attempt that is under way is no stall, but a third is.
  if (failures_ > (collects_keys() ? 0 : 1) || machine_.IsStalled(now)) return true;
  const CohortPhase* phase = cohort_phase();
  return phase != nullptr && phase->IsStalled(now);
}

std::string SecureAggregation::WaitingFor(int64_t now) const {
  std::string waiting = collects_keys() ? AggregationProtocol::WaitingFor(now) : "";
  if (!waiting.empty() && !machine_.paused() && machine_.present() < config_.job.privacy.min_cohort)
    waiting += Concat(", and masks take at least ", config_.job.privacy.min_cohort);
  const CohortPhase* phase = cohort_phase();
  if (phase != nullptr && trouble_.empty() && IsStalled(now))
    waiting = Concat("round ", machine_.round(), " is waiting: ", phase->Shortfall());
  return Concat(trouble_, trouble_.empty() || waiting.empty() ? "" : "; ", waiting);
}

void SecureAggregation::Describe(v1::Work& work, int64_t now) const {
  AggregationProtocol::Describe(work, now);
  if (const CohortPhase* phase = cohort_phase()) {
    *work.mutable_step() = step_;
    phase->Describe(work, now);
    work.set_measures_ranges(cohort_measures_ranges_);
  } else if (collects_keys() && machine_.is_open()) {
    *work.mutable_step() = step_;
    work.mutable_step()->set_phase(v1::MaskStep::KEYS);
  }
}

void SecureAggregation::Describe(v1::FleetStatus& status, int64_t now) const {
  AggregationProtocol::Describe(status, now);
  if (!machine_.paused() && (!collects_keys() || IsStalled(now)))
    status.set_state(IsStalled(now) ? "stalled" : "training");
  const CohortPhase* phase = cohort_phase();
  if (phase == nullptr) return;
  status.set_reported(phase->respondents().answered());
  status.set_expected(phase->respondents().asked());
  status.set_quorum(phase->needed());
}

}  // namespace niti
