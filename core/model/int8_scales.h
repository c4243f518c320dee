#ifndef NITI_CORE_MODEL_INT8_SCALES_H_
#define NITI_CORE_MODEL_INT8_SCALES_H_

#include <cstdint>
#include <vector>

#include "core/model/model_file.h"

// A model as other runtimes quantize it: each activation has a scale and a zero point, each filter
// a scale, and biases are int32. From Jacob and others, "Quantization and Training of Neural
// Networks for Efficient Integer-Arithmetic-Only Inference", 2018.

namespace niti {

// An int8 q stands for scale * (q - zero_point).
struct Int8Scale {
  // The finest that covers the range, and zero.
  static Int8Scale Covering(double low, double high);

  int Quantised(double value) const;
  double ValueOf(int quantised) const { return double{scale} * (quantised - zero_point); }
  double low() const { return ValueOf(INT8_MIN); }
  double high() const { return ValueOf(INT8_MAX); }

  float scale = 1;
  int zero_point = 0;

  bool operator==(const Int8Scale&) const = default;
};

// Those that TensorFlow Lite prescribes.
inline constexpr Int8Scale kProbabilityScale{1.0F / 256, INT8_MIN};
inline constexpr Int8Scale kTanhScale{1.0F / 128, 0};

// The scale of each layer's output. That of a layer with a fused ReLU or ReLU6 saturates where the
// clamp does, and the clamp itself then has nothing to do.
class Int8Scales {
 public:
  // The model must have ranges.
  explicit Int8Scales(const Model& model);

  // It may be kNetworkInput.
  const Int8Scale& of(int layer) const { return scales_[layer + 1]; }
  // Whether the layer only passes its input on.
  bool Passes(int layer) const { return passes_[layer]; }
  // The clamp that is fused with the layer.
  Activation ClampOf(int layer) const { return clamps_[layer]; }

 private:
  std::vector<Int8Scale> scales_;
  std::vector<bool> passes_;
  std::vector<Activation> clamps_;
};

struct Int8Filters {
  bool has_one_scale() const;

  std::vector<int8_t> weights;  // in niti's order
  std::vector<float> scales;    // one for each filter
  std::vector<int32_t> bias;    // at the input's scale times the filter's
};

// Without VNNI, ONNX Runtime adds each two neighbouring products in 16 bits, which saturate. A
// filter can be shrunk until they never do.
enum class PairSums : uint8_t { kAny, kWithinInt16 };

// The weights stay as they are, unless a filter's bias is too large for their scale, or `coarser`
// gives it a scale that is so many times its own.
Int8Filters Int8FiltersOf(std::vector<int8_t> weights, const std::vector<double>& units,
                          const std::vector<double>& bias, const Int8Scale& input,
                          std::vector<double> coarser = {});
Int8Filters Int8FiltersOf(const Model& model, const LayerInfo& layer, const Int8Scale& input,
                          PairSums pairs = PairSums::kAny);

}  // namespace niti

#endif  // NITI_CORE_MODEL_INT8_SCALES_H_
