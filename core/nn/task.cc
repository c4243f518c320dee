#include "core/nn/task.h"

#include "core/arith/gaps.h"
#include "core/nn/recipe.h"

namespace niti {

int64_t DetailCount(Task task, int outputs) {
  if (task == Task::kAnomaly) return kScoreBins;
  return task == Task::kRegress || outputs <= kMostMarkedClasses ? int64_t{2} * outputs : 0;
}

void AddDetail(int64_t more, int64_t& total) { total += Min(more, INT64_MAX - total); }

void MarkClass(const Logits& logits, int label, Marks& marks) {
  const int right = Predicted(logits) == label ? 1 : 0;
  ++marks.samples;
  marks.correct += right;
  marks.loss += CrossEntropy(logits, label);
  marks.details.resize(DetailCount(Task::kClassify, logits.classes));
  if (marks.details.empty()) return;
  ++marks.details[label];
  marks.details[logits.classes + label] += right;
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

void MarkGaps(Task task, std::span<const int32_t> gaps, Marks& marks) {
  const int64_t score = ScoreOfGaps(gaps);
  ++marks.samples;
  marks.loss += Min(score >> (kScoreBits - 16), kMaxLoss);
  marks.details.resize(DetailCount(task, static_cast<int>(gaps.size())));
  if (task == Task::kAnomaly) {
    ++marks.details[BinOfScore(score)];
    return;
  }
  for (size_t i = 0; i < gaps.size(); ++i) {
    AddDetail(int64_t{gaps[i]} * gaps[i], marks.details[i]);
    AddDetail(Magnitude(gaps[i]), marks.details[gaps.size() + i]);
  }
}

int64_t ThresholdOf(const Marks& marks, int64_t share) {
  int64_t spare = marks.samples * share / kMillion;
  int bin = static_cast<int>(marks.details.size()) - 1;
  for (; bin > 0 && marks.details[bin] <= spare; --bin) spare -= marks.details[bin];
  return LargestScoreIn(bin);
}

}  // namespace niti
