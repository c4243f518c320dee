#include "core/nn/task.h"

#include "core/arith/residual.h"
#include "core/nn/recipe.h"

namespace niti {

int64_t DetailCount(Task task, int outputs) {
  if (task == Task::kAnomaly) return kScoreBins;
  return task == Task::kRegress || outputs <= kMostMarkedClasses ? int64_t{2} * outputs : 0;
}

void AddDetail(int64_t more, int64_t& total) { total += Min(more, INT64_MAX - total); }

void MarkClass(const Logits& logits, int label, MetricSums& metric_sums) {
  const int right = Predicted(logits) == label ? 1 : 0;
  ++metric_sums.samples;
  metric_sums.correct += right;
  metric_sums.loss += CrossEntropy(logits, label);
  metric_sums.details.resize(DetailCount(Task::kClassify, logits.classes));
  if (metric_sums.details.empty()) return;
  ++metric_sums.details[label];
  metric_sums.details[logits.classes + label] += right;
}

void SubtractTargets(Task task, const Batch& batch, std::span<int32_t> outputs) {
  for (size_t i = 0; i < outputs.size(); ++i)
    outputs[i] -= task == Task::kAnomaly ? Expanded(batch.values[i]) : batch.targets[i];
}

int64_t ScoreOfGaps(std::span<const int32_t> gaps) {
  int64_t squares = 0;
  for (const int64_t gap : gaps) squares += gap * gap;
  return squares / std::ssize(gaps);
}

void MarkGaps(Task task, std::span<const int32_t> gaps, MetricSums& metric_sums) {
  const int64_t score = ScoreOfGaps(gaps);
  ++metric_sums.samples;
  metric_sums.loss += Min(score >> (kScoreBits - 16), kMaxLoss);
  metric_sums.details.resize(DetailCount(task, static_cast<int>(gaps.size())));
  if (task == Task::kAnomaly) {
    ++metric_sums.details[BinOfScore(score)];
    return;
  }
  for (size_t i = 0; i < gaps.size(); ++i) {
    AddDetail(int64_t{gaps[i]} * gaps[i], metric_sums.details[i]);
    AddDetail(Magnitude(gaps[i]), metric_sums.details[gaps.size() + i]);
  }
}

int64_t ThresholdOf(const MetricSums& metric_sums, int64_t share) {
  int64_t spare = metric_sums.samples * share / kMillion;
  int bin = static_cast<int>(metric_sums.details.size()) - 1;
  for (; bin > 0 && metric_sums.details[bin] <= spare; --bin) spare -= metric_sums.details[bin];
  return LargestScoreIn(bin);
}

}  // namespace niti
