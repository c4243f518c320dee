#include "core/task/multilabel/objective.h"

#include <vector>

#include "core/arith/logistic.h"
#include "core/base/error.h"

namespace niti {
namespace {

class BinaryCrossEntropy final : public Objective, public HostLoss {
 public:
  void CheckOutputs(int outputs) const override {
    if (outputs < 1 || outputs > kMaxClasses)
      throw InputError("a model needs 1 to ", kMaxClasses, " classes, and the data has ", outputs);
  }

  const char* outputs_noun() const override { return "classes"; }
  Shape TargetShape(const Shape& /*input*/, int outputs) const override { return {1, 1, outputs}; }
  const HostLoss* host_loss() const override { return this; }

  OutputGradient Gradient(const Batch& batch, const BatchOutputs& outputs, RandomKey key,
                          MetricSums& metric_sums) const override {
    std::vector<int32_t> gradient;
    gradient.reserve(outputs.values.size());
    for (int64_t n = 0; n < batch.size(); ++n) {
      const std::vector<int32_t> logits = LogitsIn(outputs, n);
      AddSample(logits, batch.targets.of(n), metric_sums);
      for (size_t c = 0; c < logits.size(); ++c)
        gradient.push_back(Logistic(logits[c]) - batch.targets.of(n)[c] * kCertain);
    }
    return RequantizeGradient(gradient, -16, key);
  }

  void Decode(const Batch& batch, const BatchOutputs& outputs, const Visit& visit,
              MetricSums* metric_sums) const override {
    for (int64_t n = 0; n < batch.size(); ++n) {
      std::vector<int32_t> values = LogitsIn(outputs, n);
      if (metric_sums != nullptr) AddSample(values, batch.targets.of(n), *metric_sums);
      for (int32_t& value : values) value = InMillionths(Logistic(value));
      visit(n, {.values = values});
    }
  }

  int64_t DetailCount(int outputs) const override { return int64_t{3} * outputs; }
  bool reports_training_details() const override { return true; }
  bool AreDetailsPossible(const MetricSums& metric_sums) const override {
    return AreOverlapsPossible(metric_sums.details);
  }

 private:
  static std::vector<int32_t> LogitsIn(const BatchOutputs& outputs, int64_t n) {
    std::vector<int32_t> logits(outputs.of(n).begin(), outputs.of(n).end());
    for (int32_t& logit : logits) logit = LogitOf(logit, outputs.exponents[n]);
    return logits;
  }

  static void AddSample(std::span<const int32_t> logits, std::span<const int32_t> targets,
                        MetricSums& metric_sums) {
    metric_sums.details.resize(3 * logits.size());
    int64_t loss = 0;
    for (size_t c = 0; c < logits.size(); ++c) {
      const int64_t given = Logistic(logits[c]) >= kCertain / 2 ? 1 : 0;
      loss += Softplus(targets[c] == 1 ? -logits[c] : logits[c]);
      metric_sums.details[3 * c] += targets[c];
      metric_sums.details[3 * c + 1] += given;
      metric_sums.details[3 * c + 2] += given * targets[c];
    }
    ++metric_sums.samples;
    metric_sums.loss += loss / std::ssize(logits);
  }
};

}  // namespace

const Objective& MultilabelObjective() {
  static constexpr BinaryCrossEntropy kObjective{};
  return kObjective;
}

}  // namespace niti
