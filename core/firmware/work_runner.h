#ifndef NITI_CORE_FIRMWARE_WORK_RUNNER_H_
#define NITI_CORE_FIRMWARE_WORK_RUNNER_H_

#include <cstdint>

#include "core/firmware/program.h"
#include "core/firmware/sample_order.h"
#include "core/runtime/augmentation.h"

namespace niti::firmware {

// Does one Work, in steps, to the same bits as Trainer and Predictor. Between two steps, the
// prediction plan may run.
class WorkRunner {
 public:
  constexpr WorkRunner() = default;
  explicit WorkRunner(const Context& context) : context_(context) {}

  // Drops any other work. The image must stay as it is until this is done; it may be the arena's.
  void Begin(const Work& work, const void* image);
  // Trains on one batch or scores one sample. The state must be kBusy.
  void Step();
  void Drop() { *this = WorkRunner(context_); }

  State state() const { return state_; }
  const Work& work() const { return work_; }
  // See Status.
  uint32_t held_out() const { return held_out_; }

 private:
  bool TakeSample(uint32_t index, Sample& sample);
  bool Count();
  void BeginTraining();
  void ScoreNext();
  Augmentation MoveOf(int n) const;
  int GatherBatch();
  bool TakeLoss(int batch, RandomKey key);
  void TrainNext();
  void TakeProximalStep(RandomKey key, int32_t share) const;
  void WriteCodes() const;

  Context context_{};
  Work work_{};
  const int8_t* image_ = nullptr;
  SampleSplit split_;
  State state_ = State::kIdle;
  uint32_t held_out_ = 0;
  int64_t step_ = 0;  // when scoring, the next sample
};

}  // namespace niti::firmware

#endif  // NITI_CORE_FIRMWARE_WORK_RUNNER_H_
