#ifndef NITI_CORE_RUNTIME_NODE_H_
#define NITI_CORE_RUNTIME_NODE_H_

#include <cstdint>

#include "core/runtime/operands.h"

namespace niti {

// The primitive operations, which docs/arithmetic.md specifies to the bit. An operator of core/ops
// is written in these. Each comment names the operands that are read, and then those written.
enum class Op : uint8_t {
  kConv,                 // input, weights, [bias] -> accumulators
  kConvBackward,         // input (the output's gradient), weights -> accumulators
  kAdd,                  // input, other -> accumulators
  kMultiply,             // input, [weights, an int32 for each channel] -> accumulators
  kGlobalPool,           // input -> accumulators
  kGlobalPoolBackward,   // input -> accumulators
  kElementwise,          // input (int8 or accumulators) -> accumulators
  kElementwiseBackward,  // input, other (the output's gradient) -> accumulators
  // input, weights and other (the taps of rows and of columns), [state (channels)] -> accumulators
  kResample,
  kProduct,     // input, other -> accumulators
  kInterleave,  // input, [other], each int8 or accumulators -> accumulators
  kPixelSums,   // input, [other (the output's gradient)] -> accumulators
  kLayerNorm,   // input, [other (the output's gradient)], state (their sums) -> accumulators
  // input, other (labels), [bias (penalties)] -> accumulators, state (a Score)
  kCrossEntropyBackward,
  kScale,            // accumulators, [multipliers], [offsets] -> the same accumulators
  kRequantize,       // accumulators -> output
  kReluBackward,     // input, relu output -> output; with the input as both, it is ReLU
  kMaxPool,          // input -> output, indices
  kMaxPoolBackward,  // input, indices -> output
  kDropout,          // input -> output; it drops one half, in either direction
  kWeightGradient,   // input, other (the output's gradient) -> accumulators
  kBiasGradient,     // input (the output's gradient) -> accumulators
  kCentre,           // accumulators -> the same, less each filter's mean
  // accumulators, weights -> the same accumulators, state (a SumOfSquares), output (the momentum)
  kNormalise,
  kUpdate,        // accumulators -> weights, [state (their carries)]
  kProximalStep,  // other (the weights at the start) -> weights
};

constexpr bool IsConv(Op op) {
  return op == Op::kConv || op == Op::kConvBackward || op == Op::kWeightGradient;
}

// Whether it is defined in pixelwise.h.
constexpr bool IsPixelwise(Op op) { return op >= Op::kResample && op <= Op::kLayerNorm; }

// What an operand is to its node. The operations that fuse share no slot, so a fused node has the
// operands of them all.
enum class Slot : uint8_t {
  kInput,
  kOther,
  kWeights,
  kBias,
  kMultipliers,
  kOffsets,
  kReluOutput,
  kAccumulators,
  kIndices,
  kState,
  kOutput,
};
inline constexpr int kSlots = static_cast<int>(Slot::kOutput) + 1;

// A tensor of a graph.
struct ValueId {
  int index = -1;

  constexpr explicit operator bool() const { return index >= 0; }
  constexpr bool operator==(const ValueId& other) const { return index == other.index; }
};

// Names a node's random bits within a step.
struct RandomSource {
  Purpose purpose = Purpose::kStep;
  int number = 0;
  int repeat = 0;  // tells apart several uses of one purpose and number

  constexpr RandomKey In(RandomKey step) const {
    const RandomKey key = step.With(purpose, number);
    return repeat == 0 ? key : key.With(repeat);
  }
};

// Each operation reads its own. Their pointers and keys are filled in when the node runs.
struct Attributes {
  ConvPlan conv;
  Window pool;
  Multipliers multiply;
  Elementwise elementwise;
  Resampling resample;
  int product_shift = 0;
  Interleaving interleave;
  int64_t epsilon = 0;  // of layer normalisation, in millionths
  Softmax softmax = Softmax::kFractional;
  RandomSource random;  // for dropout, an update or a proximal step
  Scaling scale;
  Requantization requantize;
  RandomSource rounding;  // for requantizing
  Activation relu_backward = Activation::kNone;
  bool proportional = true;  // of an update: see UpdateRule
  bool pretrained = false;   // whether an update takes the step's rule for pretrained layers
};

// The caller has its turn between the two, to find a loss that no node computes.
enum class Phase : uint8_t { kForward, kBackward };

// One operation, or several that are fused. An operation that gives accumulators may go on to scale
// them, take them through an element-wise function, and requantize them. Requantizing may go on to
// a max-pool or to ReLU's backward pass, and so may a max-pool's backward pass to ReLU's.
struct Node {
  Op op = Op::kConv;
  Attributes attributes;
  ValueId operands[kSlots];
  Shape shape;  // of a sample of its accumulators, or of its input if they are not batched
  Phase phase = Phase::kForward;
  int layer = -1;  // of the network that it comes from
  bool fuses_scale = false;
  bool fuses_function = false;
  bool fuses_requantize = false;
  bool fuses_pool = false;
  bool fuses_relu_backward = false;

  constexpr ValueId operator[](Slot slot) const { return operands[static_cast<int>(slot)]; }
  constexpr ValueId& operator[](Slot slot) { return operands[static_cast<int>(slot)]; }
  constexpr bool is_fused() const { return fuses_requantize || fuses_pool || fuses_relu_backward; }
};

}  // namespace niti

#endif  // NITI_CORE_RUNTIME_NODE_H_
