#include "core/task/regress/objective.h"

#include "core/task/residual_objective.h"

namespace niti {
namespace {

class Regression final : public ResidualObjective {
 public:
  Shape TargetShape(const Shape& /*input*/, int outputs) const override { return {1, 1, outputs}; }

  std::optional<firmware::Loss> board_loss() const override { return firmware::Loss::kRegression; }

  void Decode(const Batch& batch, const BatchOutputs& outputs, const Visit& visit,
              MetricSums* metric_sums) const override {
    if (metric_sums != nullptr) Residuals(batch, outputs, metric_sums);
    VisitNumbers(outputs, visit);
  }

  int64_t DetailCount(int outputs) const override { return int64_t{2} * outputs; }
  bool reports_training_details() const override { return true; }

 private:
  void SubtractTargets(const Batch& batch, std::span<int32_t> numbers) const override {
    for (size_t i = 0; i < numbers.size(); ++i) numbers[i] -= batch.targets.values[i];
  }

  void AddDetails(std::span<const int32_t> residuals, std::span<const int32_t> /*targets*/,
                  std::span<int64_t> details) const override {
    for (size_t i = 0; i < residuals.size(); ++i) {
      AddDetail(int64_t{residuals[i]} * residuals[i], details[i]);
      AddDetail(Magnitude(residuals[i]), details[residuals.size() + i]);
    }
  }
};

}  // namespace

const Objective& RegressObjective() {
  static constexpr Regression kObjective{};
  return kObjective;
}

}  // namespace niti
