#include "core/task/raw/objective.h"

#include <vector>

#include "core/arith/residual.h"

namespace niti {
namespace {

class SquaredError final : public Objective, public HostLoss {
 public:
  const char* outputs_noun() const override { return "values to predict"; }
  Shape TargetShape(const Shape& /*input*/, int outputs) const override { return {1, 1, outputs}; }
  const HostLoss* host_loss() const override { return this; }

  OutputGradient Gradient(const Batch& batch, const BatchOutputs& outputs, RandomKey key,
                          MetricSums& metric_sums) const override {
    return MeanGradient(Residuals(batch, outputs, metric_sums), kArrayTargetBits,
                        outputs.sample_size(), key);
  }

  void Decode(const Batch& batch, const BatchOutputs& outputs, const Visit& visit,
              MetricSums* metric_sums) const override {
    if (metric_sums != nullptr) Residuals(batch, outputs, *metric_sums);
    for (int64_t n = 0; n < batch.size(); ++n) visit(n, {});
  }

  int64_t DetailCount(int /*outputs*/) const override { return 1; }
  bool reports_training_details() const override { return true; }

 private:
  static std::vector<int32_t> Residuals(const Batch& batch, const BatchOutputs& outputs,
                                        MetricSums& metric_sums) {
    std::vector<int32_t> residuals(outputs.values.size());
    metric_sums.details.resize(1);
    const int64_t size = outputs.sample_size();
    for (int64_t n = 0; n < batch.size(); ++n) {
      int64_t squares = 0;
      int64_t count = 0;
      for (int64_t i = n * size; i < (n + 1) * size; ++i) {
        if (batch.targets.values[i] == kAbsentTarget) continue;
        residuals[i] = ToFixedPoint(outputs.values[i], outputs.exponents[n], kArrayTargetBits,
                                    kMaxArrayTarget) -
                       batch.targets.values[i];
        AddDetail(int64_t{residuals[i]} * residuals[i] >> (2 * kArrayTargetBits - kScoreBits),
                  squares);
        ++count;
      }
      const int64_t mean_square = squares / Max<int64_t>(count, 1);
      ++metric_sums.samples;
      metric_sums.loss += Min(mean_square >> (kScoreBits - 16), kMaxLoss);
      AddDetail(mean_square, metric_sums.details[0]);
    }
    return residuals;
  }
};

}  // namespace

const Objective& RawObjective() {
  static constexpr SquaredError kObjective{};
  return kObjective;
}

}  // namespace niti
