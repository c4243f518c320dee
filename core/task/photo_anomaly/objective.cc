#include "core/task/photo_anomaly/objective.h"

#include "core/task/anomaly/thresholded_objective.h"
#include "core/task/photo_anomaly/whitening_objective.h"

namespace niti {
namespace {

class Mahalanobis final : public Thresholded<Objective> {
 public:
  const char* outputs_noun() const override { return "map of features"; }
  bool Takes(const Shape& /*output*/, const Shape& /*input*/, int /*outputs*/) const override {
    return true;
  }
  const HostLoss* host_loss() const override { return nullptr; }
  const ClosedForm* closed_form() const override { return &Whitening(); }

  void Decode(const Batch& batch, const BatchOutputs& outputs, const Visit& visit,
              MetricSums* metric_sums) const override {
    for (int64_t n = 0; n < batch.size(); ++n) {
      const int64_t score = MapScore(outputs.map(n));
      visit(n, {.score = score});
      if (metric_sums == nullptr) continue;
      ++metric_sums->samples;
      metric_sums->loss += Min(score >> (kScoreBits - 16), kMaxLoss);
      metric_sums->details.resize(kScoreBins);
      ++metric_sums->details[BinOfScore(score)];
    }
  }
};

}  // namespace

const Objective& PhotoAnomalyObjective() {
  static constexpr Mahalanobis kObjective{};
  return kObjective;
}

}  // namespace niti
