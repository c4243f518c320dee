#include "core/nn/predictor.h"

#include <algorithm>
#include <vector>

namespace niti {
namespace {

// As many samples as fit in a few megabytes.
Recipe ForPrediction(const Architecture& architecture) {
  const int64_t per_sample = TrainingBytes(architecture, 1) - TrainingBytes(architecture, 0);
  return {.batch = static_cast<int>(std::clamp<int64_t>((32 << 20) / per_sample, 1, 64))};
}

}  // namespace

Predictor::Predictor(Backend& backend, const Architecture& architecture)
    : network_(backend, architecture, ForPrediction(architecture), false) {}

void Predictor::ForEach(const Dataset& data, const Visit& visit) {
  const Workspace& workspace = network_.workspace();
  const int classes = network_.architecture().classes();
  const int64_t size = data.shape.size();
  std::vector<int8_t> samples;
  for (int64_t first = 0; first < data.size(); first += workspace.recipe.batch) {
    const int64_t count = std::min<int64_t>(workspace.recipe.batch, data.size() - first);
    samples.resize(count * size);
    for (int64_t n = 0; n < count; ++n)
      std::copy_n(data.sample(first + n), size, &samples[n * size]);
    const Tensor logits = network_.Forward(samples);
    const std::vector<int8_t> values = workspace.arena.Read(logits.data, logits.size());
    const std::vector<int32_t> exponents = workspace.arena.Read(logits.exponents, count);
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
