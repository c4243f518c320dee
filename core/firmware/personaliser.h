#ifndef NITI_CORE_FIRMWARE_PERSONALISER_H_
#define NITI_CORE_FIRMWARE_PERSONALISER_H_

#include <cstdint>

#include "core/arith/schedule.h"
#include "core/firmware/slots.h"
#include "core/firmware/work_runner.h"

namespace niti::firmware {

// The settings that a board trains with when it has no fleet.
struct OwnRecipe {
  Work work;  // of which only a Recipe's part is used
  uint64_t seed;
  const UpdateBits* stages;
  int stage_count;

  const UpdateBits* begin() const { return stages; }
  const UpdateBits* end() const { return stages + stage_count; }
};

// The exported header has the same numbers.
enum class Outcome : uint8_t {
  kNone,
  kUnderWay,
  kKept,
  kNoBetter,
  kTooFewSamples,
  kBadSample,
  kInterrupted,
  kNotStored,
};

// Trains a board's model on its own samples, for some epochs, and keeps the result. If some samples
// are held out, it keeps only a model that does better on them.
class Personaliser {
 public:
  void Begin(const Context& context, const OwnRecipe& recipe, int epochs, int32_t held_share,
             WorkRunner& runner, const Slots& slots);
  // Goes on, once the runner is no longer busy.
  void Continue(const Context& context, WorkRunner& runner, Slots& slots);
  void Interrupt() {
    if (outcome_ == Outcome::kUnderWay) outcome_ = Outcome::kInterrupted;
  }

  Outcome outcome() const { return outcome_; }
  // On the held-out samples.
  const Score& before() const { return before_; }
  const Score& after() const { return after_; }

 private:
  void BeginEpoch(int64_t epoch, Work work, const void* image, WorkRunner& runner) const;

  const OwnRecipe* recipe_ = nullptr;
  Outcome outcome_ = Outcome::kNone;
  bool has_trained_ = false;
  Score before_;
  Score after_;
};

}  // namespace niti::firmware

#endif  // NITI_CORE_FIRMWARE_PERSONALISER_H_
