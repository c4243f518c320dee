#include "core/model/onnx_export/recovery.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <utility>

#include "core/base/error.h"
#include "core/base/toml_file.h"
#include "core/model/onnx_export.h"
#include "core/model/onnx_export/weights.h"
#include "core/model/quantise.h"

namespace niti::onnx_export {
namespace {

constexpr const char* kDescriptionKey = "niti_model";
constexpr const char* kNumbersKey = "niti_numbers";

std::vector<float> FloatsOf(const onnx::GraphProto& graph, const TensorInfo& tensor) {
  const auto found = std::ranges::find(graph.initializer(), tensor.name, &onnx::TensorProto::name);
  if (found == graph.initializer().end() || std::ssize(found->raw_data()) != 4 * tensor.size)
    throw InputError("it lacks ", tensor.name);
  std::vector<float> floats(tensor.size);
  std::memcpy(floats.data(), found->raw_data().data(), found->raw_data().size());
  return floats;
}

// Appends one of the layer's two tensors to the model's weights.
void RecoverTensor(const onnx::GraphProto& graph, const LayerInfo& layer, int index, Model& model) {
  const TensorInfo& tensor = model.architecture.tensors()[index];
  const std::vector<float> floats = FloatsOf(graph, tensor);
  const std::vector<double> units = UnitsOf(model, layer, index);
  const bool is_bias = index == layer.bias;
  const std::vector<int32_t> order = is_bias ? std::vector<int32_t>() : WeightLayout(layer).ours;
  model.weights.values.resize(tensor.offset + tensor.size);
  for (size_t i = 0; i < floats.size(); ++i) {
    const size_t ours = is_bias ? i : order[i];
    double number = floats[i];
    if (is_bias && !layer.scales.offsets.empty())
      number -= std::ldexp(layer.scales.offsets[i], layer.scales.offset_exponent);
    const double value = std::round(number / units[ours % units.size()]);
    model.weights.of(tensor)[ours] = static_cast<int8_t>(std::abs(value) <= 127 ? value : 0);
  }
}

Model Recovered(const onnx::ModelProto& file, std::map<std::string, std::string> metadata) {
  const std::string source = "its metadata";
  Model model = ModelFromDescription(metadata[kDescriptionKey], source);
  const nlohmann::json numbers = ParseJson(metadata[kNumbersKey], source);
  numbers.at("exponents").get_to(model.weights.exponents);
  numbers.at("threshold").get_to(model.threshold);
  const auto is_wild = [](int32_t exponent) {
    return exponent < -kMaxWeightExponent || exponent > kMaxWeightExponent;
  };
  if (model.weights.exponents.size() != model.architecture.tensors().size() ||
      std::ranges::any_of(model.weights.exponents, is_wild))
    throw InputError("its exponents do not fit");
  for (const LayerInfo& layer : model.architecture.layers()) {
    for (const int tensor : {layer.weights, layer.bias}) {
      if (tensor >= 0) RecoverTensor(file.graph(), layer, tensor, model);
    }
  }
  return model;
}

}  // namespace

std::map<std::string, std::string> RecoveryMetadata(const Model& model) {
  const nlohmann::json numbers = {{"exponents", model.weights.exponents},
                                  {"threshold", model.threshold}};
  return {{kDescriptionKey, DescribeModel(model)}, {kNumbersKey, numbers.dump()}};
}

std::optional<Model> RecoverModel(std::string_view bytes) {
  onnx::ModelProto file;
  if (bytes.size() > INT32_MAX || bytes.rfind(kNumbersKey) == std::string_view::npos ||
      !file.ParseFromArray(bytes.data(), static_cast<int>(bytes.size())))
    return std::nullopt;
  std::map<std::string, std::string> metadata;
  for (const auto& entry : file.metadata_props()) metadata[entry.key()] = entry.value();
  try {
    Model model = Recovered(file, std::move(metadata));
    onnx::ModelProto again;
    if (again.ParseFromString(EncodeOnnx(model)) &&
        again.graph().SerializeAsString() == file.graph().SerializeAsString())
      return model;
  } catch (const InputError&) {
    return std::nullopt;
  } catch (const nlohmann::json::exception&) {
    return std::nullopt;
  }
  return std::nullopt;
}

}  // namespace niti::onnx_export
