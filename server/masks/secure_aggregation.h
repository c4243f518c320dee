#ifndef NITI_SERVER_MASKS_SECURE_AGGREGATION_H_
#define NITI_SERVER_MASKS_SECURE_AGGREGATION_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "core/privacy/sum_code.h"
#include "server/masks/attempt.h"
#include "server/masks/respondents.h"
#include "server/masks/unmasker.h"
#include "server/rounds/aggregation_protocol.h"

namespace niti {

// Rounds under masks: the root's side of masks.proto. The round machine gathers the keys, so the
// usual rules say who is in a cohort. An attempt that loses too many is dropped, and another
// begins. Once a sum is frozen there is no other: it is unmasked, or its round changes nothing.
class SecureAggregation : public AggregationProtocol {
 public:
  // The job's state must outlive it, and be kept up to date.
  SecureAggregation(const JobConfig& config, const JobState& state, Entropy entropy);

  void SetPresent(const std::string& id, bool present) override;
  std::optional<Aim> Due() const override;
  bool IsSpent() const override;

  void Begin(Aim aim) override { aim_ = aim; }
  Turn Advance(int64_t now, Report& report) override;
  bool Add(Delivered delivered) override;
  void Decline(const std::string& id, int64_t round) override;
  RoundResult Reap() override;
  std::vector<RoundMachine::Absence> Committed() override;

  bool HasWork(const std::string& id) const override;
  bool IsAtWork(const std::string& id) const override;
  RoundMachine::Verdict Judge(const std::string& id, int64_t round) const override;
  std::optional<v1::Letter> LetterFor(const std::string& id) const override;
  int64_t opened_at() const override { return opened_at_; }
  bool IsStalled(int64_t now) const override;
  std::string WaitingFor(int64_t now) const override;
  void Describe(v1::Work& work, int64_t now) const override;
  void Describe(v1::FleetStatus& status, int64_t now) const override;

 private:
  enum class Stage : uint8_t {
    kKeys,  // or before them
    kShares,
    kCharging,  // the spending is being stored
    kUpload,
    kFreezing,  // the sum is being stored
    kUnmask,
    kComputing,
    kComplete,
  };

  Turn GatherKeys();
  Turn GatherShares();
  Turn GatherUploads();
  Turn GatherSecrets();
  Turn Ask(Stage stage, const std::vector<std::string>& ids);
  Turn AskForSecrets();
  Turn Compute();
  Turn Retry(const std::string& reason);
  Turn Skip(const std::string& reason);

  bool HasEnded();
  bool IsLost() const;
  std::string Shortfall() const;
  void AddAnswer(const std::string& id, const v1::MaskAnswer& answer);
  void NoteAbsent(const std::vector<RoundMachine::Absence>& more);
  int64_t Needed() const;
  int64_t Patience() const;
  bool has_roll() const {
    return stage_ == Stage::kShares || stage_ == Stage::kUpload || stage_ == Stage::kUnmask;
  }
  const v1::MaskState& stored() const { return *state_.masks; }

  const JobState& state_;
  Entropy entropy_;
  int64_t affordable_;  // releases
  Aim aim_ = Aim::kTraining;

  Stage stage_ = Stage::kKeys;
  v1::MaskStep step_;  // but for its phase and its bits
  Attempt attempt_;
  int bits_ = 0;
  bool said_held_back_ = false;
  Respondents roll_;
  std::shared_ptr<Unmasker> unmasking_;
  std::shared_ptr<std::optional<Findings>> sum_;  // which the computing fills
  std::vector<RoundMachine::Absence> absences_;

  int64_t now_ = 0;           // of the Advance in hand
  Report* report_ = nullptr;  // likewise
  int64_t opened_at_ = 0;
  int64_t asked_at_ = 0;
  std::optional<int64_t> enough_at_;
  int failures_ = 0;  // of this round
  int64_t retry_at_ = 0;
  std::string trouble_;  // why the last attempt failed
};

}  // namespace niti

#endif  // NITI_SERVER_MASKS_SECURE_AGGREGATION_H_
