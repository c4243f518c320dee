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

void Predictor::TakeLogits(const Batch& batch, const Tensor& logits, const Visit& visit,
                           MetricSums* metric_sums) {
  const Workspace& workspace = network_.workspace();
  const Architecture& architecture = network_.architecture();
  const int classes = architecture.outputs();
  std::vector<int8_t> values = workspace.arena.Read(logits.data, logits.size());
  std::vector<int32_t> exponents = workspace.arena.Read(logits.exponents, batch.size());
  if (architecture.is_extended() && architecture.layers().back().weights >= 0) {
    const std::vector<int32_t> sums = workspace.arena.Read(workspace.sums.data, logits.size());
    exponents = workspace.arena.Read(workspace.sums.exponents, batch.size());
    for (int64_t n = 0; n < batch.size(); ++n) {
      MeasureGaps(&sums[n * classes], std::exchange(exponents[n], kGapExponent),
                  std::span(values).subspan(n * classes, classes));
    }
  }
  for (int64_t n = 0; n < batch.size(); ++n) {
    const Logits own{&values[n * classes], classes, exponents[n]};
    visit(n, {own});
    if (metric_sums != nullptr) MarkClass(own, batch.labels[n], *metric_sums);
  }
}

void Predictor::TakeNumbers(const Batch& batch, const Visit& visit, MetricSums* metric_sums) {
  const Task task = network_.architecture().task();
  const int outputs = network_.architecture().outputs();
  const std::vector<int32_t> values = network_.Numbers(batch.size());
  std::vector<int32_t> gaps = values;
  if (task == Task::kAnomaly || metric_sums != nullptr) SubtractTargets(task, batch, gaps);
  for (int64_t n = 0; n < batch.size(); ++n) {
    const std::span<const int32_t> own = std::span(gaps).subspan(n * outputs, outputs);
    if (metric_sums != nullptr) MarkGaps(task, own, *metric_sums);
    visit(n, task == Task::kAnomaly
                 ? Outputs{.score = ScoreOfGaps(own)}
                 : Outputs{.values = std::span(values).subspan(n * outputs, outputs)});
  }
}

void Predictor::Run(const Dataset& data, const Visit& visit, MetricSums* metric_sums) {
  const int64_t most = network_.workspace().recipe.batch;
  Batch batch;
  for (int64_t first = 0; first < data.size(); first += most) {
    std::vector<uint32_t> samples(std::min(most, data.size() - first));
    std::iota(samples.begin(), samples.end(), first);
    data.Gather(samples, batch);
    const Tensor outputs = trunk_->Feed(data, batch, network_);
    const Visit in_batch = [&](int64_t n, const Outputs& own) {
      if (visit) visit(first + n, own);
    };
    if (network_.architecture().task() == Task::kClassify) {
      TakeLogits(batch, outputs, in_batch, metric_sums);
    } else {
      TakeNumbers(batch, in_batch, metric_sums);
    }
  }
}

MetricSums Predictor::Evaluate(const Dataset& data, const Visit& visit) {
  MetricSums metric_sums;
  Run(data, visit, &metric_sums);
  return metric_sums;
}

}  // namespace niti
