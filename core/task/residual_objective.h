#ifndef NITI_CORE_TASK_RESIDUAL_OBJECTIVE_H_
#define NITI_CORE_TASK_RESIDUAL_OBJECTIVE_H_

#include <cstdint>
#include <span>
#include <vector>

#include "core/task/objective.h"

namespace niti {

// The base of objectives whose outputs are numbers, and which train with Huber's loss. Outputs and
// residuals have kTargetBits fraction bits.
class ResidualObjective : public Objective, public HostLoss {
 public:
  const char* outputs_noun() const override { return "numbers to predict"; }
  const HostLoss* host_loss() const final { return this; }

  OutputGradient Gradient(const Batch& batch, const BatchOutputs& outputs, RandomKey key,
                          MetricSums& metric_sums) const final;

 protected:
  ~ResidualObjective() = default;

  static std::vector<int32_t> NumbersOf(const BatchOutputs& outputs);

  // Gives each sample its numbers as Decoded::values.
  static void VisitNumbers(const BatchOutputs& outputs, const Visit& visit);

  // With kScoreBits fraction bits.
  static int64_t MeanSquare(std::span<const int32_t> residuals);

  // Returns the batch's residuals. Unless `metric_sums` is null, adds each sample to them.
  std::vector<int32_t> Residuals(const Batch& batch, const BatchOutputs& outputs,
                                 MetricSums* metric_sums) const;

 private:
  virtual void SubtractTargets(const Batch& batch, std::span<int32_t> numbers) const = 0;
  virtual void AddDetails(std::span<const int32_t> residuals, std::span<const int32_t> targets,
                          std::span<int64_t> details) const = 0;
};

}  // namespace niti

#endif  // NITI_CORE_TASK_RESIDUAL_OBJECTIVE_H_
