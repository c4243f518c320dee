#ifndef NITI_CORE_OPS_OPERATOR_H_
#define NITI_CORE_OPS_OPERATOR_H_

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "core/arith/numerics.h"
#include "core/ops/layer_builder.h"

namespace niti {

// A Shape whose axes can be chosen by number, and which may be too large.
using Extents = std::array<int64_t, 3>;
constexpr Extents ExtentsOf(const Shape& shape) {
  return {shape.height, shape.width, shape.channels};
}

// What an operator sees and sets as it infers its layer's shape. The layer's output starts as its
// first input, and is non-negative if they all are.
struct ShapeInference {
  // Throws an InputError that names the layer.
  [[noreturn]] void Refuse(const std::string& cause) const;
  // Gives the layer the spec's window, shrunk if the model adapts, and its output.
  void Slide(int channels);
  // Gives the layer an output of this height, width and number of channels.
  void SetOutput(const Extents& extents);

  const ModelSpec& model;
  const Shape& data;
  int outputs;  // of the whole network
  LayerSpec& spec;
  LayerInfo& layer;
  std::vector<Shape> inputs;
  std::vector<int64_t> weights;  // the dimensions of those that it has
};

// The gradients of the loss with respect to what a layer reads. One that is not wanted may be
// absent.
struct Gradients {
  std::vector<ValueId> inputs;
  ValueId weights;
  ValueId bias;
};

struct AxisMaps;

// A type of layer: all that the rest of niti needs to know of it.
struct Operator {
  const char* name;  // its type in a model's TOML
  // If it is only a shorthand, what it becomes once its shape is inferred.
  const Operator* becomes = nullptr;
  // Its TOML keys, besides type, name, inputs and those of its attributes and options.
  std::string_view keys;
  std::span<const Attribute> attributes;
  std::span<const Option> options;
  int inputs = 1;
  bool takes_more_inputs = false;
  bool has_weights = false;
  bool has_gains = false;  // whether those weights multiply one value each, and so start at 1
  // Whether an activation that alone reads its output acts on its accumulators.
  bool fuses_activation = false;
  bool is_function = false;  // whether it is such an activation, and no clamp
  // Whether it can end a network whose objective needs accumulators. Any with weights can.
  bool gives_accumulators = false;
  Activation activation = Activation::kNone;  // if it is a clamp
  Numerics numerics = kNumericsV2;            // the oldest that has it
  const char* feature = nullptr;  // that a worker needs, if those numerics do not imply it
  bool is_identity_in_prediction = false;
  const char* onnx = nullptr;  // null if no one ONNX operator equals it

  // Null if the output has the input's shape.
  void (*infer_shape)(ShapeInference& inference) = nullptr;
  // If the layer only resamples its input, how. See resample.h.
  std::optional<AxisMaps> (*resampling)(const LayerInfo& layer) = nullptr;
  // These two add the layer's nodes to the graph.
  ValueId (*forward)(LayerBuilder& builder) = nullptr;
  Gradients (*backward)(LayerBuilder& builder, ValueId output_gradient) = nullptr;
};

// The value that a layer gives an attribute, or else the usual one.
inline int64_t ValueOf(const Attribute& attribute, const std::map<std::string, int64_t>& given) {
  const auto found = given.find(attribute.key);
  return found == given.end() ? attribute.usual : found->second;
}

// What a worker needs for this layer, if the model's numerics do not imply it.
std::vector<std::string> FeaturesOf(const LayerInfo& layer);

}  // namespace niti

#endif  // NITI_CORE_OPS_OPERATOR_H_
