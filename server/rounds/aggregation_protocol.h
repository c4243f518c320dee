#ifndef NITI_SERVER_ROUNDS_AGGREGATION_PROTOCOL_H_
#define NITI_SERVER_ROUNDS_AGGREGATION_PROTOCOL_H_

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "server/rounds/round_machine.h"
#include "server/rounds/round_result.h"

namespace niti {

// How the root gets a round's sum from its workers: in the open, or under masks. It has no I/O,
// threads or clock.
class AggregationProtocol {
 public:
  // What a round is for. A census sums the workers' sample counts, where masks hide each one's.
  enum class Aim : uint8_t { kTraining, kEvaluation, kCensus };

  // What the job must do before it calls Advance again. At most one is set.
  struct Turn {
    bool asked = false;     // some workers have new work
    bool complete = false;  // take the round's result, commit it, and call Committed
    std::shared_ptr<const v1::MaskState> store;
    std::function<void()> compute;  // slow, and safe on another thread
  };

  virtual ~AggregationProtocol() = default;

  // Its rules say when a round opens, and who is asked.
  const RoundMachine& machine() const { return machine_; }
  virtual void SetPresent(const std::string& id, bool present) { machine_.SetPresent(id, present); }
  // After the job config has changed under it.
  void TakeRules();
  void SetPaused(bool paused) { machine_.SetPaused(paused); }

  // A round that must come next, whatever else the job would do.
  virtual std::optional<Aim> Due() const { return std::nullopt; }
  // Whether the job can pay for no more training.
  virtual bool IsSpent() const { return false; }

  // Comes before each round.
  void Begin(Aim aim, bool measures_ranges = false);
  // Call after every change, and as time passes.
  virtual Turn Advance(int64_t now, Report& report) = 0;
  // Returns whether the update had to be clipped.
  virtual bool Add(Delivered delivered) = 0;
  virtual void Decline(const std::string& id, int64_t round) = 0;
  virtual RoundResult TakeResult() = 0;
  // Returns those who were asked and did not count.
  virtual std::vector<RoundMachine::Absence> Committed() = 0;

  virtual bool HasWork(const std::string& id) const = 0;
  virtual bool IsAtWork(const std::string& id) const { return HasWork(id); }
  virtual RoundMachine::Verdict Judge(const std::string& id, int64_t round) const = 0;
  virtual std::optional<SecAggMessage> SecAggMessageFor(const std::string& /*id*/) const {
    return std::nullopt;
  }
  virtual int64_t opened_at() const { return machine_.opened_at(); }
  virtual bool IsStalled(int64_t now) const { return machine_.IsStalled(now); }
  // What holds the job up, in words. Empty if nothing does.
  virtual std::string WaitingFor(int64_t now) const;
  // Sets the time that is left, the step, and whether ranges are measured.
  virtual void Describe(v1::Work& work, int64_t now) const;
  // Sets the state and the counts of the open round.
  virtual void Describe(v1::FleetStatus& status, int64_t now) const;

 protected:
  // The job config must outlive it.
  AggregationProtocol(const JobConfig& config, const JobState& state);

  virtual void Open() {}

  const JobConfig& config_;
  RoundMachine machine_;
  // Of the round.
  Aim aim_ = Aim::kTraining;
  bool measures_ranges_ = false;
};

}  // namespace niti

#endif  // NITI_SERVER_ROUNDS_AGGREGATION_PROTOCOL_H_
