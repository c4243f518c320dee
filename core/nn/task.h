#ifndef NITI_CORE_NN_TASK_H_
#define NITI_CORE_NN_TASK_H_

#include <cstdint>
#include <span>
#include <vector>

#include "core/backend/operands.h"
#include "core/nn/dataset.h"

namespace niti {

// What a network's outputs are: a score for each class, the targets, or its own input again.
enum class Task : uint8_t { kClassify, kRegress, kAnomaly };

// How a model did on some samples. It is all sums, so the metric sums of many workers add up
// exactly.
struct MetricSums : Score {
  // Classes, in prediction: the samples of each, and then how many of each were right.
  // Regression: each target's total of squared gaps, and then of their sizes. Anomalies: how many
  // scores fell in each bin.
  std::vector<int64_t> details;
};

inline constexpr int kMostMarkedClasses = 256;

// The length of `details`, unless there are none.
int64_t DetailCount(Task task, int outputs);

// Stops growing before it would overflow.
void AddDetail(int64_t more, int64_t& total);

void MarkClass(const Logits& logits, int label, MetricSums& metric_sums);

// Turns the outputs for a batch into their gaps.
void SubtractTargets(Task task, const Batch& batch, std::span<int32_t> outputs);

// The mean of one sample's squared gaps, with kScoreBits fraction bits.
int64_t ScoreOfGaps(std::span<const int32_t> gaps);

void MarkGaps(Task task, std::span<const int32_t> gaps, MetricSums& metric_sums);

// The score that at most `share` millionths of an anomaly model's marked samples are above.
int64_t ThresholdOf(const MetricSums& metric_sums, int64_t share);

}  // namespace niti

#endif  // NITI_CORE_NN_TASK_H_
