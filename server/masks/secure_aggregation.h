#ifndef NITI_SERVER_MASKS_SECURE_AGGREGATION_H_
#define NITI_SERVER_MASKS_SECURE_AGGREGATION_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "core/privacy/sum_code.h"
#include "server/masks/advertise_keys_phase.h"
#include "server/masks/masked_input_phase.h"
#include "server/masks/share_keys_phase.h"
#include "server/masks/unmasking_phase.h"
#include "server/rounds/aggregation_protocol.h"

namespace niti {

// The root's side of masks.proto. It takes each round through the protocol's four phases, and has
// the job store what must be stored between them. An attempt that loses too many workers is
// dropped, and another begins. Once a masked sum is stored ("frozen") there is no other attempt:
// that sum is unmasked, or its round changes nothing.
class SecureAggregation : public AggregationProtocol {
 public:
  // The job's state must outlive it, and be kept up to date.
  SecureAggregation(const JobConfig& config, const JobState& state, Entropy entropy);

  void SetPresent(const std::string& id, bool present) override;
  std::optional<Aim> Due() const override;
  bool IsSpent() const override;

  Turn Advance(int64_t now, Report& report) override;
  bool Add(Delivered delivered) override;
  void Decline(const std::string& id, int64_t round) override;
  RoundResult TakeResult() override;
  std::vector<RoundMachine::Absence> Committed() override;

  bool HasWork(const std::string& id) const override;
  bool IsAtWork(const std::string& id) const override;
  RoundMachine::Verdict Judge(const std::string& id, int64_t round) const override;
  std::optional<SecAggMessage> SecAggMessageFor(const std::string& id) const override;
  int64_t opened_at() const override { return opened_at_; }
  bool IsStalled(int64_t now) const override;
  std::string WaitingFor(int64_t now) const override;
  void Describe(v1::Work& work, int64_t now) const override;
  void Describe(v1::FleetStatus& status, int64_t now) const override;

 private:
  // Waits for the job to store that the privacy budget has paid for this attempt.
  struct Charging {
    Respondents sharers;
    CohortShares shares;
  };
  // Waits for the job to store the masked sum.
  struct Freezing {};
  // Waits for the unmasked sum, which another thread computes, and then for the round's commit.
  struct Finishing {
    std::shared_ptr<std::optional<RoundValues>> sum;  // without a value if there is none to be had
    int64_t survivors = 0;
  };
  using State = std::variant<AdvertiseKeysPhase, ShareKeysPhase, Charging, MaskedInputPhase,
                             Freezing, UnmaskingPhase, Finishing>;

  // Each may replace the state, and with it its own first argument.
  Turn Step(AdvertiseKeysPhase& phase, int64_t now, Report& report);
  Turn Step(ShareKeysPhase& phase, int64_t now, Report& report);
  Turn Step(Charging& charging, int64_t now, Report& report);
  Turn Step(MaskedInputPhase& phase, int64_t now, Report& report);
  Turn Step(Freezing& freezing, int64_t now, Report& report);
  Turn Step(UnmaskingPhase& phase, int64_t now, Report& report);
  Turn Step(Finishing& finishing, int64_t now, Report& report);

  Turn AskForShares(AdvertiseKeysPhase& phase, int64_t now, Report& report);
  Turn AskForUploads(CohortShares shares, int64_t now);
  Turn AskToUnmask(int64_t now);
  Turn Retry(const std::string& reason, int64_t now, Report& report);
  Turn Skip(const std::string& reason, Report& report);

  bool collects_keys() const { return std::holds_alternative<AdvertiseKeysPhase>(state_); }
  // Null in the first phase, and between phases.
  const CohortPhase* cohort_phase() const;
  CohortPhase* cohort_phase();
  CohortPhase::Context ContextAt(int64_t now) const;
  const v1::MaskState& stored() const { return *job_state_.masks; }

  const JobState& job_state_;
  Entropy entropy_;
  int64_t affordable_;  // releases
  bool said_held_back_ = false;
  bool said_ranges_held_back_ = false;

  // Of the round.
  int64_t opened_at_ = 0;
  std::vector<RoundMachine::Absence> absences_;
  int failures_ = 0;
  int64_t retry_at_ = 0;
  std::string trouble_;  // why the last attempt failed

  // Of the attempt.
  v1::MaskStep step_;  // but for its phase and its bits
  bool cohort_measures_ranges_ = false;
  State state_;
};

}  // namespace niti

#endif  // NITI_SERVER_MASKS_SECURE_AGGREGATION_H_
