#include "core/task/anomaly/objective.h"

#include <vector>

#include "core/arith/residual.h"
#include "core/task/anomaly/thresholded_objective.h"
#include "core/task/residual_objective.h"

namespace niti {
namespace {

class Reconstruction final : public Thresholded<ResidualObjective> {
 public:
  explicit constexpr Reconstruction(bool compressed) : compressed_(compressed) {}

  std::optional<firmware::Loss> board_loss() const override {
    return compressed_ ? firmware::Loss::kCompressedReconstruction
                       : firmware::Loss::kReconstruction;
  }

  void Decode(const Batch& batch, const BatchOutputs& outputs, const Visit& visit,
              MetricSums* metric_sums) const override {
    const std::vector<int32_t> residuals = Residuals(batch, outputs, metric_sums);
    const int64_t size = outputs.sample_size();
    for (int64_t n = 0; n < batch.size(); ++n)
      visit(n, {.score = MeanSquare(std::span(residuals).subspan(n * size, size))});
  }

 private:
  void SubtractTargets(const Batch& batch, std::span<int32_t> numbers) const override {
    const size_t size = numbers.size() / batch.size();
    for (size_t i = 0; i < numbers.size(); ++i)
      numbers[i] -= TargetOfInput(batch.values[i], batch.exponents[i / size], compressed_);
  }

  void AddDetails(std::span<const int32_t> residuals, std::span<const int32_t> /*targets*/,
                  std::span<int64_t> details) const override {
    ++details[BinOfScore(MeanSquare(residuals))];
  }

  bool compressed_;
};

}  // namespace

const Objective& AnomalyObjective() {
  static constexpr Reconstruction kObjective(true);
  return kObjective;
}

const Objective& UncompressedAnomalyObjective() {
  static constexpr Reconstruction kObjective(false);
  return kObjective;
}

}  // namespace niti
