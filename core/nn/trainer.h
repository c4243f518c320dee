#ifndef NITI_CORE_NN_TRAINER_H_
#define NITI_CORE_NN_TRAINER_H_

#include <cstdint>
#include <functional>
#include <memory>
#include <vector>

#include "core/base/resources.h"
#include "core/nn/batch_loader.h"
#include "core/nn/frozen_backbone.h"

namespace niti {

// An epoch of training alone, or a worker's part of a round.
struct Period {
  RandomKey key;
  int64_t index = 0;
  int64_t count = 1;  // periods in the whole run
  int64_t steps = 1;
};

// The key of one epoch or round. Training alone has the empty id.
RandomKey PeriodKey(uint64_t seed, std::string_view worker, int64_t index);

// If the objective has a closed form, training only sums, and this then sets the last layer. The
// sums may be those of many workers.
void SolveLastLayer(const Architecture& architecture, const MetricSums& training, Weights& weights);

// Trains one network. A period's result depends on nothing but its arguments.
class Trainer {
 public:
  // Called after each step with the samples it took. Returning false ends the period early.
  using OnStep = std::function<bool(int64_t samples)>;

  Trainer(Backend& backend, const Architecture& architecture, const Recipe& recipe);

  // Trains `weights` on data that is not empty, and returns the metric sums of the samples on the
  // way. Throws OutOfMemory if a step would not fit this machine.
  MetricSums Train(Weights& weights, const Dataset& data, const Period& period,
                   const OnStep& on_step = {});

  // How far the period that has just been trained moved each trainable weight, with 8 fraction
  // bits, which come from the carries.
  std::vector<int32_t> FineChange(const Weights& before, const Weights& after, RandomKey key) const;

  const std::shared_ptr<FrozenBackbone>& backbone() const { return backbone_; }

 private:
  void Begin(const Weights& weights, const Dataset& data, RandomKey key);
  void TakeStep(const Dataset& data, const Batch& batch, const Position& position, RandomKey key);
  MetricSums SumFeatures(const ClosedForm& form, const Dataset& data, const OnStep& on_step);
  bool AlignExponents(const Batch& batch);

  Recipe recipe_;
  bool uses_host_memory_;
  std::shared_ptr<FrozenBackbone> backbone_;
  Network network_;
  Batch aligned_;
  MetricSums metric_sums_;  // of a loss on the host; the back end keeps the cross-entropy's
  MemoryReservation memory_;
};

}  // namespace niti

#endif  // NITI_CORE_NN_TRAINER_H_
