#ifndef NITI_CORE_DEVICE_ANSWERS_H_
#define NITI_CORE_DEVICE_ANSWERS_H_

#include <cstdint>

#include "core/arith/loss.h"
#include "core/arith/residual.h"

// What an exported model makes of its last layer's values.

namespace niti {

// In millionths, rounded down. visit(index, probability) is called for each class.
template <typename Visit>
void ForEachProbability(const Logits& logits, const Visit& visit) {
  const int top = int{logits.values[Predicted(logits)]};
  const int64_t total = SoftmaxTotal(Softmax::kFractional, logits, top);
  for (int i = 0; i < logits.classes; ++i) {
    const int64_t term = SoftmaxTerm(Softmax::kFractional, logits.values[i], top, logits.exponent);
    visit(i, static_cast<int32_t>(term * kMillion / total));
  }
}

// An autoencoder's mean squared residual, with kScoreBits fraction bits.
inline int64_t ReconstructionScore(const int32_t* outputs, int exponent, const int8_t* inputs,
                                   int input_exponent, int size, bool is_compressed) {
  int64_t squares = 0;
  for (int i = 0; i < size; ++i) {
    const int64_t residual =
        OutputOf(outputs[i], exponent) - TargetOfInput(inputs[i], input_exponent, is_compressed);
    squares += residual * residual;
  }
  return squares / size;
}

}  // namespace niti

#endif  // NITI_CORE_DEVICE_ANSWERS_H_
