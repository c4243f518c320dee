#ifndef NITI_CORE_TASK_SCORES_H_
#define NITI_CORE_TASK_SCORES_H_

#include <algorithm>
#include <vector>

#include "core/arith/loss.h"

// Integer scores as the fractions that people read.
namespace niti {

inline double AccuracyOf(const Score& score) {
  return static_cast<double>(score.correct) /
         static_cast<double>(std::max<int64_t>(score.samples, 1));
}

// The softmax of one class.
inline double ProbabilityOf(const Logits& logits, int index) {
  const int top = int{logits.values[Predicted(logits)]};
  return static_cast<double>(
             SoftmaxTerm(Softmax::kFractional, logits.values[index], top, logits.exponent)) /
         static_cast<double>(SoftmaxTotal(Softmax::kFractional, logits, top));
}

inline void AppendProbabilities(const Logits& logits, std::vector<double>& probabilities) {
  const int top = int{logits.values[Predicted(logits)]};
  const auto total = static_cast<double>(SoftmaxTotal(Softmax::kFractional, logits, top));
  for (int i = 0; i < logits.classes; ++i) {
    const int64_t term = SoftmaxTerm(Softmax::kFractional, logits.values[i], top, logits.exponent);
    probabilities.push_back(static_cast<double>(term) / total);
  }
}

// The mean over the samples.
inline double LossOf(const Score& score) {
  return static_cast<double>(score.loss) / 65536 /
         static_cast<double>(std::max<int64_t>(score.samples, 1));
}

}  // namespace niti

#endif  // NITI_CORE_TASK_SCORES_H_
