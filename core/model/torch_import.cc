#include "core/model/torch_import.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <functional>
#include <numeric>

#include "core/base/error.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "core/data/array.h"
#include "core/model/float_order.h"

namespace niti {
namespace {

// PyTorch's dimensions for a layer's weights: [filters, channels, y, x] or [outputs, inputs].
std::vector<int64_t> TorchDimensions(const LayerInfo& layer) {
  if (layer.kind == LayerKind::kDense) return {layer.output.channels, layer.input.size()};
  return {layer.output.channels, layer.input.channels, layer.window.height, layer.window.width};
}

std::vector<double> FloatsOf(const Safetensors& file, const std::string& name, int64_t count) {
  const Safetensors::Entry& entry = file.tensors.at(name);
  const std::map<std::string, ElementType> types = {
      {"F16", {'f', 2}}, {"BF16", {'u', 2}}, {"F32", {'f', 4}}, {"F64", {'f', 8}}};
  const auto type = types.find(entry.type);
  if (type == types.end() || std::ssize(entry.bytes) != count * type->second.bytes) {
    throw InputError("tensor ", Printable(name), " does not hold ", count, " floats");
  }
  std::vector<double> values(count);
  DecodeNumbers(entry.bytes, type->second, values);
  for (double& value : values) {
    if (entry.type == "BF16") value = std::bit_cast<float>(static_cast<uint32_t>(value) << 16);
    if (!(std::abs(value) < 0x1p60))
      throw InputError("tensor ", Printable(name), " holds NaN or an infinite value");
  }
  return values;
}

// Rounds PyTorch's weights into ours, and returns the exponent.
int RoundInto(std::span<const double> floats, int64_t outputs, int64_t channels,
              std::span<int8_t> values) {
  double largest = 0;
  for (const double value : floats) largest = std::max(largest, std::abs(value));
  int exponent = -7;
  if (largest > 0) std::frexp(largest / 127, &exponent);
  exponent = std::max(exponent, -kMaxWeightExponent);
  const FloatOrder order{outputs, channels, std::ssize(floats)};
  for (int64_t i = 0; i < order.size; ++i)
    values[order.Ours(i)] = static_cast<int8_t>(std::lround(std::ldexp(floats[i], -exponent)));
  return exponent;
}

// The file's name for each layer with weights, without ".weight". Empty for a new last layer.
std::vector<std::string> MatchLayers(const Safetensors& file, const Architecture& architecture) {
  std::vector<std::string> spare;
  for (const auto& [name, entry] : file.tensors) {
    if (name.ends_with(".weight")) {
      spare.push_back(name);
    } else if (!name.ends_with(".bias")) {
      throw InputError(
          "it has tensor ", Printable(name),
          ", for which niti has no layer; fold batch normalisation into the weights first");
    }
  }
  std::ranges::sort(spare, NaturalLess);
  std::vector<std::string> stems;
  for (const LayerInfo& layer : architecture.layers()) {
    if (layer.weights < 0) continue;
    const auto match = std::ranges::find(
        spare, TorchDimensions(layer),
        [&](const std::string& name) { return file.tensors.at(name).dimensions; });
    if (match != spare.end()) {
      stems.push_back(match->substr(0, match->rfind('.')));
      spare.erase(match);
    } else if (&layer == &architecture.layers()[architecture.tensors().back().layer] &&
               spare.size() <= 1 && !stems.empty()) {
      LogInfo("layer ", layer.name, " starts anew: the file has none for ", layer.output.channels,
              " classes");
      stems.emplace_back();
      spare.clear();
    } else {
      throw InputError("no tensor fits layer ", layer.name, " of model '",
                       architecture.model().name, "', which turns ", ToString(layer.input),
                       " into ", ToString(layer.output), "; check --model");
    }
  }
  if (!spare.empty()) {
    throw InputError("model '", architecture.model().name, "' has no layer for ", ListOf(spare),
                     "; check --model");
  }
  return stems;
}

void ForEachProduct(std::vector<LayerSpec>& layers, const std::function<void(LayerSpec&)>& visit) {
  for (LayerSpec& layer : layers) {
    if (layer.kind == LayerKind::kConv || layer.kind == LayerKind::kDense) visit(layer);
    ForEachProduct(layer.body, visit);
    ForEachProduct(layer.shortcut, visit);
  }
}

void Import(const Safetensors& file, Model& model) {
  const std::vector<std::string> stems = MatchLayers(file, model.architecture);
  ModelSpec spec = model.architecture.model();
  auto stem = stems.begin();
  ForEachProduct(spec.layers, [&](LayerSpec& layer) {
    if (!stem->empty()) layer.bias = file.tensors.contains(*stem + ".bias");
    ++stem;
  });
  const Architecture architecture(spec, model.schema.shape, model.architecture.classes());
  Weights weights{std::vector<int8_t>(architecture.parameters()), {}};
  stem = stems.begin();
  for (const TensorInfo& tensor : architecture.tensors()) {
    const LayerInfo& layer = architecture.layers()[tensor.layer];
    const bool bias = std::ssize(weights.exponents) == layer.bias;
    if (stem->empty()) {
      const LayerInfo& fresh = model.architecture.layers()[tensor.layer];
      const int index = bias ? fresh.bias : fresh.weights;
      std::ranges::copy(model.weights.of(model.architecture.tensors()[index]),
                        weights.of(tensor).begin());
      weights.exponents.push_back(model.weights.exponents[index]);
    } else {
      weights.exponents.push_back(
          RoundInto(FloatsOf(file, *stem + (bias ? ".bias" : ".weight"), tensor.size),
                    layer.output.channels, bias ? 1 : layer.input.channels, weights.of(tensor)));
      if (!bias) {
        LogInfo("layer ", layer.name, " starts from ", Printable(*stem),
                layer.bias >= 0 ? ", with its bias" : "");
      }
    }
    if (bias || layer.bias < 0) ++stem;
  }
  model.architecture = architecture;
  model.weights = std::move(weights);
}

}  // namespace

void ImportTorchWeights(const Safetensors& file, const std::string& source, Model& model) {
  try {
    Import(file, model);
  } catch (const InputError& error) {
    throw InputError(source, ": ", error.what());
  }
}

}  // namespace niti
