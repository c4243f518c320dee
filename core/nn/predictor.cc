#include "core/nn/predictor.h"

#include <algorithm>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

namespace niti {

namespace {

constexpr int kGapExponent = -4;

// A sample's outputs as their gaps below the largest, which is all that a softmax sees. Narrowed
// instead, the scores of a thousand classes would often tie.
void MeasureGaps(const int32_t* sums, int exponent, std::span<int8_t> values) {
  const int64_t top = *std::max_element(sums, sums + values.size());
  const int shift = std::clamp(kGapExponent - exponent, -8, 40);
  for (size_t i = 0; i < values.size(); ++i) {
    const int64_t gap = top - sums[i];
    const int64_t units = shift > 0 ? ((gap >> (shift - 1)) + 1) >> 1 : gap << -shift;
    values[i] = static_cast<int8_t>(127 - std::clamp<int64_t>(units, gap > 0 ? 1 : 0, 254));
  }
}

}  // namespace

Predictor::Predictor(Backend& backend, const Architecture& architecture, int frozen)
    : Predictor(backend, architecture, std::make_shared<Trunk>(backend, architecture, frozen)) {}

Predictor::Predictor(Backend& backend, const Architecture& architecture,
                     std::shared_ptr<Trunk> trunk)
    : trunk_(std::move(trunk)),
      network_(backend, architecture, trunk_->rest(), ForPrediction(architecture), false) {}

void Predictor::ForEach(const Dataset& data, const Visit& visit) {
  const Workspace& workspace = network_.workspace();
  const Architecture& architecture = network_.architecture();
  const int classes = architecture.classes();
  Batch batch;
  for (int64_t first = 0; first < data.size(); first += workspace.recipe.batch) {
    const int64_t count = std::min<int64_t>(workspace.recipe.batch, data.size() - first);
    std::vector<uint32_t> samples(count);
    std::iota(samples.begin(), samples.end(), first);
    data.Gather(samples, batch);
    const Tensor logits = trunk_->Feed(data, batch, network_);
    std::vector<int8_t> values = workspace.arena.Read(logits.data, logits.size());
    std::vector<int32_t> exponents = workspace.arena.Read(logits.exponents, count);
    if (architecture.is_extended() && architecture.layers().back().weights >= 0) {
      const std::vector<int32_t> sums = workspace.arena.Read(workspace.sums.data, logits.size());
      exponents = workspace.arena.Read(workspace.sums.exponents, count);
      for (int64_t n = 0; n < count; ++n) {
        MeasureGaps(&sums[n * classes], std::exchange(exponents[n], kGapExponent),
                    std::span(values).subspan(n * classes, classes));
      }
    }
    for (int64_t n = 0; n < count; ++n)
      visit(first + n, {&values[n * classes], classes, exponents[n]});
  }
}

Score Predictor::Evaluate(const Dataset& data, const Visit& visit) {
  Score score{.samples = data.size()};
  ForEach(data, [&](int64_t n, const Logits& logits) {
    score.correct += Predicted(logits) == data.labels[n] ? 1 : 0;
    score.loss += CrossEntropy(logits, data.labels[n]);
    if (visit) visit(n, logits);
  });
  return score;
}

}  // namespace niti
