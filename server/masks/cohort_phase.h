#ifndef NITI_SERVER_MASKS_COHORT_PHASE_H_
#define NITI_SERVER_MASKS_COHORT_PHASE_H_

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "proto/masks.h"
#include "server/masks/respondents.h"
#include "server/rounds/round_machine.h"

namespace niti {

// What the three phases after the first have in common. Each sends a message to members of a fixed
// cohort, collects one answer from each of them, and decides when to stop waiting. Times are in
// milliseconds.
class CohortPhase {
 public:
  struct Context {
    const RoundRules& rules;    // must outlive the phase; an operator may change them meanwhile
    const RoundMachine& fleet;  // says who is present at the start
    int64_t now = 0;
    int failures = 0;  // of earlier attempts at this round
  };

  struct Status {
    enum class Kind : uint8_t { kWaiting, kDone, kFailed };

    Kind kind = Kind::kWaiting;
    std::string failure;
  };

  virtual ~CohortPhase() = default;

  // Call after every change, and as time passes.
  virtual Status Poll(int64_t now);

  // Nothing unless the phase waits for this worker.
  std::optional<SecAggMessage> MessageFor(const std::string& id) const;
  // Sets the step's phase, and the time that is left.
  virtual void Describe(v1::Work& work, int64_t now) const = 0;

  // These two do nothing unless the phase waits for this worker.
  void Answer(const std::string& id, const v1::MaskAnswer& answer);
  void Decline(const std::string& id);
  void SetPresent(const std::string& id, bool present) { respondents_.SetPresent(id, present); }

  const Respondents& respondents() const { return respondents_; }
  // The fewest answers that the protocol can go on with.
  int64_t needed() const { return needed_; }
  // Whether it is short of answers, and either late or without enough workers to give them.
  bool IsStalled(int64_t now) const;
  // How many have answered and how many must, in words.
  std::string Shortfall() const;

 protected:
  // The ids are by place, and an empty one is not asked. `answers` names them in messages.
  CohortPhase(const Context& context, const std::vector<std::string>& ids, int64_t needed,
              const char* answers);

  virtual SecAggMessage MessageAt(int64_t place) const = 0;
  // Returns false for a malformed answer.
  virtual bool TakeAnswer(int64_t place, const v1::MaskAnswer& answer) = 0;
  virtual void TakeDecline(int64_t /*place*/) {}
  // Whether to give up, while there are too few answers.
  virtual bool IsLost(int64_t now) const { return !IsWithinReach() || IsOverdue(now); }

  bool IsWithinReach() const { return respondents_.answered() + respondents_.working() >= needed_; }
  bool IsOverdue(int64_t now) const;
  int64_t asked_at() const { return asked_at_; }
  int64_t deadline() const { return asked_at_ + rules_.timeout; }
  // The time of the first call. Call it once there are enough answers.
  int64_t EnoughSince(int64_t now);

 private:
  const RoundRules& rules_;
  const int64_t asked_at_;
  const int failures_;
  const int64_t needed_;
  const char* const answers_;
  Respondents respondents_;
  std::optional<int64_t> enough_at_;
};

}  // namespace niti

#endif  // NITI_SERVER_MASKS_COHORT_PHASE_H_
