#include "core/model/torch_import.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <utility>

#include "core/base/error.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "core/data/arrays/array.h"
#include "core/model/float_order.h"
#include "core/model/quantise.h"
#include "core/model/torch_names.h"
#include "core/ops/operators.h"

namespace niti {
namespace {

constexpr size_t kMostLogged = 16;

std::vector<double> FloatsOf(const Safetensors& file, const std::string& name, int64_t count) {
  if (!file.tensors.contains(name)) throw InputError("it lacks tensor ", Printable(name));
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

// PyTorch keeps a transposed convolution's weights as [channel][filter of its group][place]. These
// are those of the ordinary convolution that niti computes in its place, whose window is flipped.
std::vector<double> AsOrdinaryWeights(const std::vector<double>& transposed,
                                      const LayerInfo& layer) {
  const int64_t places = layer.window.places();
  const int64_t channels = layer.conv.group_inputs();
  const int64_t filters = layer.output.channels / layer.conv.groups;
  std::vector<double> ordinary(transposed.size());
  for (int64_t i = 0; i < std::ssize(transposed); ++i) {
    const int64_t channel = i / places / filters;
    const int64_t filter = channel / channels * filters + i / places % filters;
    ordinary[(filter * channels + channel % channels) * places + places - 1 - i % places] =
        transposed[i];
  }
  return ordinary;
}

FloatLayer ReadLayer(const Safetensors& file, const TorchLayer& names, const LayerInfo& layer) {
  if (names.stem.empty()) return {};
  const int64_t filters = layer.output.channels;
  const FloatOrder order{filters, layer.input.channels / layer.conv.groups, layer.conv.weights()};
  std::vector<double> theirs = FloatsOf(file, names.stem + ".weight", order.size);
  if (layer.op == &ops::kConvTranspose) theirs = AsOrdinaryWeights(theirs, layer);
  FloatLayer floats{std::vector<double>(order.size), std::vector<double>(filters)};
  for (int64_t i = 0; i < order.size; ++i) floats.weights[order.Ours(i)] = theirs[i];
  const auto list = [&](const std::string& name, double absent) {
    return file.tensors.contains(name) ? FloatsOf(file, name, filters)
                                       : std::vector(filters, absent);
  };
  floats.bias = list(names.stem + ".bias", 0);
  if (names.norm.empty()) return floats;
  std::vector<double> gains = list(names.norm + ".weight", 1);
  std::vector<double> shifts = list(names.norm + ".bias", 0);
  NormaliseWith(FloatsOf(file, names.norm + ".running_mean", filters),
                FloatsOf(file, names.norm + ".running_var", filters), kUsualEpsilon, gains, shifts);
  floats.Follow(gains, shifts);
  return floats;
}

// Appends a tensor at the finest exponent that holds it.
void AppendRounded(const std::vector<double>& floats, Weights& weights) {
  double largest = 0;
  for (const double value : floats) largest = std::max(largest, std::abs(value));
  int exponent = -7;
  if (largest > 0) std::frexp(largest / 127, &exponent);
  exponent = std::max(exponent, -kMaxWeightExponent);
  for (const double value : floats)
    weights.values.push_back(static_cast<int8_t>(std::lround(std::ldexp(value, -exponent))));
  weights.exponents.push_back(exponent);
}

// With a power of two for each tensor, which keeps the model in format version 1.
void RoundPlainly(const Safetensors& file, const std::vector<TorchLayer>& names,
                  const std::vector<FloatLayer>& floats, Model& model) {
  ModelSpec spec = model.architecture.model();
  Weights weights;
  size_t i = 0;
  ForEachLayer(spec.layers, [&](LayerSpec& layer) {
    if (!layer.op->has_weights) return;
    if (!names[i].stem.empty()) {
      layer.bias = file.tensors.contains(names[i].stem + ".bias");
      AppendRounded(floats[i].weights, weights);
      if (layer.bias) AppendRounded(floats[i].bias, weights);
    }
    ++i;
  });
  const std::vector<TensorInfo>& tensors = model.architecture.tensors();
  for (size_t t = 0; names.back().stem.empty() && t < tensors.size(); ++t) {
    if (tensors[t].layer != tensors.back().layer) continue;
    const std::span<const int8_t> fresh = model.weights.of(tensors[t]);
    weights.values.insert(weights.values.end(), fresh.begin(), fresh.end());
    weights.exponents.push_back(model.weights.exponents[t]);
  }
  model.architecture = FitTo(model.schema, spec);
  model.weights = std::move(weights);
}

bool Import(const Safetensors& file, Model& model) {
  const Architecture& architecture = model.architecture;
  const std::vector<TorchLayer> names = MatchLayers(file, architecture);
  std::vector<FloatLayer> floats;
  for (const LayerInfo& layer : architecture.layers()) {
    if (layer.weights < 0) continue;
    const TorchLayer& name = names[floats.size()];
    floats.push_back(ReadLayer(file, name, layer));
    if (name.stem.empty()) continue;
    Log(names.size() > kMostLogged ? LogLevel::kDebug : LogLevel::kInfo,
        Concat("layer ", layer.name, " starts from ", Printable(name.stem),
               file.tensors.contains(name.stem + ".bias") ? ", with its bias" : "",
               name.norm.empty() ? "" : ", and then batch norm " + Printable(name.norm)));
  }
  if (NeedsMultipliers(file, architecture.model())) {
    Quantised rounded = Quantise(architecture.model(), floats, model.schema.shape,
                                 architecture.outputs(), architecture.objective());
    model.architecture = std::move(rounded.architecture);
    model.weights = std::move(rounded.weights);
  } else {
    RoundPlainly(file, names, floats, model);
  }
  return !names.back().stem.empty();
}

}  // namespace

bool NeedsMultipliers(const Safetensors& file, const ModelSpec& model) {
  return HasBatchNorm(file) || OldestNumerics(model) > kNumericsV1;
}

bool ImportTorchWeights(const Safetensors& file, const std::string& source, Model& model) {
  try {
    return Import(file, model);
  } catch (const InputError& error) {
    throw InputError(source, ": ", error.what());
  }
}

}  // namespace niti
