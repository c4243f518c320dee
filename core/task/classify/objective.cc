#include "core/task/classify/objective.h"

#include <algorithm>
#include <vector>

#include "core/base/error.h"

namespace niti {
namespace {

constexpr int kMostDetailedClasses = 256;

class Classification final : public Objective {
 public:
  void CheckOutputs(int outputs) const override {
    if (outputs < 2 || outputs > kMaxClasses)
      throw InputError("a model needs 2 to ", kMaxClasses, " classes, and the data has ", outputs);
  }

  const char* outputs_noun() const override { return "classes"; }
  const HostLoss* host_loss() const override { return nullptr; }

  std::optional<firmware::Loss> board_loss() const override {
    return firmware::Loss::kCrossEntropy;
  }

  void Decode(const Batch& batch, const BatchOutputs& outputs, const Visit& visit,
              MetricSums* metric_sums) const override {
    std::vector<int8_t> values(outputs.sample_size());
    for (int64_t n = 0; n < batch.size(); ++n) {
      Logits logits{values.data(), static_cast<int>(values.size()), outputs.exponents[n]};
      if (outputs.are_accumulators) {
        logits = LogitsOf(outputs.of(n).data(), logits.classes, logits.exponent, values.data());
      } else {
        std::ranges::copy(outputs.of(n), values.begin());
      }
      visit(n, {.logits = logits});
      if (metric_sums != nullptr) AddSample(logits, batch.labels[n], *metric_sums);
    }
  }

  int64_t DetailCount(int outputs) const override {
    return outputs <= kMostDetailedClasses ? int64_t{2} * outputs : 0;
  }

  bool AreDetailsPossible(const MetricSums& metric_sums) const override {
    const size_t classes = metric_sums.details.size() / 2;
    for (size_t c = 0; c < classes; ++c) {
      if (metric_sums.details[classes + c] > metric_sums.details[c]) return false;
    }
    return TotalOfDetails(metric_sums) == metric_sums.samples + metric_sums.correct;
  }

 private:
  void AddSample(const Logits& logits, int label, MetricSums& metric_sums) const {
    const int right = Predicted(logits) == label ? 1 : 0;
    ++metric_sums.samples;
    metric_sums.correct += right;
    metric_sums.loss += CrossEntropy(logits, label);
    metric_sums.details.resize(DetailCount(logits.classes));
    if (metric_sums.details.empty()) return;
    ++metric_sums.details[label];
    metric_sums.details[logits.classes + label] += right;
  }
};

}  // namespace

const Objective& ClassifyObjective() {
  static constexpr Classification kObjective{};
  return kObjective;
}

}  // namespace niti
