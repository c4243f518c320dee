#ifndef NITI_CORE_TASK_BATCH_H_
#define NITI_CORE_TASK_BATCH_H_

#include <cstdint>
#include <iterator>
#include <span>
#include <vector>

#include "core/arith/boxes.h"
#include "core/base/shape.h"
#include "core/runtime/augmentation.h"

namespace niti {

inline constexpr Shape kNoTargets{1, 1, 0};

// Targets that come as arrays are in the network's own units, and an output may have none.
inline constexpr int kArrayTargetBits = 16;  // of fraction
inline constexpr int32_t kMaxArrayTarget = (1 << 30) - 1;
inline constexpr int32_t kAbsentTarget = INT32_MIN;

// A photo's boxes are so many slots. Each has a class counted from 1, or 0 if it is empty, and then
// the four edges of a Box.
inline constexpr Shape kBoxTargets{1, 512, 5};

// A mask has a byte for each pixel of the input, four to a target. This one is of no class.
inline constexpr uint8_t kVoid = 255;

constexpr Shape MaskTargets(const Shape& input) {
  return {1, 1, static_cast<int>(CeilDiv<int64_t>(input.pixels(), 4))};
}

// The targets of some samples, end to end. The task says what their values mean.
struct TargetTensor {
  Shape shape = kNoTargets;  // of one sample's
  std::vector<int32_t> values;

  std::span<const int32_t> of(int64_t n) const {
    return std::span(values).subspan(n * shape.size(), shape.size());
  }
  std::span<int32_t> of(int64_t n) {
    return std::span(values).subspan(n * shape.size(), shape.size());
  }

  void Append(std::span<const int32_t> sample) {
    values.insert(values.end(), sample.begin(), sample.end());
  }
};

// Samples that lie end to end, each with its exponent.
struct Batch {
  std::vector<int8_t> values;
  std::vector<int32_t> exponents;
  std::vector<int32_t> labels;
  TargetTensor targets;
  std::vector<uint32_t> rows;  // their places in the data's values; empty if they were altered

  int64_t size() const { return std::ssize(exponents); }
};

// What a network's last layer made of a batch, copied to the host.
struct BatchOutputs {
  std::vector<int32_t> values;     // each sample's, end to end
  std::vector<int32_t> exponents;  // one for each sample
  bool are_accumulators = true;    // or else they have been requantized to int8
  Shape shape;                     // of one sample's
  Shape input;                     // that they were made from

  int64_t sample_size() const { return std::ssize(values) / std::ssize(exponents); }
  std::span<const int32_t> of(int64_t n) const {
    return std::span(values).subspan(n * sample_size(), sample_size());
  }
  OutputMap map(int64_t n) const {
    return {of(n).data(), exponents[n], shape.height, shape.width, shape.channels};
  }
};

}  // namespace niti

#endif  // NITI_CORE_TASK_BATCH_H_
