#include "core/task/forecast/objective.h"

#include <vector>

#include "core/task/residual_objective.h"

namespace niti {
namespace {

class LaterRows final : public ResidualObjective {
 public:
  Shape TargetShape(const Shape& /*input*/, int outputs) const override { return {1, 2, outputs}; }

  std::optional<firmware::Loss> board_loss() const override { return firmware::Loss::kForecast; }

  void Decode(const Batch& batch, const BatchOutputs& outputs, const Visit& visit,
              MetricSums* metric_sums) const override {
    if (metric_sums != nullptr) Residuals(batch, outputs, metric_sums);
    VisitNumbers(outputs, visit);
  }

  int64_t DetailCount(int outputs) const override { return int64_t{kForecastDetails} * outputs; }
  bool reports_training_details() const override { return true; }

 private:
  void SubtractTargets(const Batch& batch, std::span<int32_t> numbers) const override {
    const size_t size = batch.targets.shape.channels;
    for (size_t i = 0; i < numbers.size(); ++i) numbers[i] -= batch.targets.of(i / size)[i % size];
  }

  void AddDetails(std::span<const int32_t> residuals, std::span<const int32_t> targets,
                  std::span<int64_t> details) const override {
    for (size_t i = 0; i < residuals.size(); ++i) {
      const int64_t seasonal = targets[residuals.size() + i] - targets[i];
      const std::span<int64_t> own = details.subspan(kForecastDetails * i);
      AddDetail(int64_t{residuals[i]} * residuals[i], own[0]);
      AddDetail(Magnitude(residuals[i]), own[1]);
      AddDetail(int64_t{targets[i]} * targets[i], own[2]);
      AddDetail(seasonal * seasonal, own[3]);
    }
  }
};

}  // namespace

const Objective& ForecastObjective() {
  static constexpr LaterRows kObjective{};
  return kObjective;
}

}  // namespace niti
