#include "core/model/onnx/heads.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <utility>

#include "core/base/text.h"
#include "core/data/class_names.h"
#include "core/data/source.h"
#include "core/ops/operators.h"

namespace niti::onnx_import {
namespace {

constexpr int64_t kMostSelectingWeights = 1 << 22;

// Null for the network's input.
const LayerSpec* LayerOf(const Value& flow, const Builder& builder) {
  const int layer = flow.layer.value_or(kNetworkInput);
  return layer == kNetworkInput ? nullptr : &builder.layers()[layer];
}

bool IsLayerOfType(const Value& flow, const Builder& builder,
                   std::initializer_list<std::string_view> types) {
  const LayerSpec* layer = LayerOf(flow, builder);
  return layer != nullptr && IsOneOf(layer->op->name, types);
}

bool IsRow(const OutputTensor& tensor) {
  return tensor.size() == 1 || std::ranges::count(tensor.dims, tensor.size()) == 1;
}

bool IsSoftmax(const OutputTensor& tensor) { return tensor.ending != FinalFunction::kNone; }

// Whether the flow is all the channels of a single pixel, in their order.
bool IsInOrder(const Value& flow) {
  const std::vector<double>& order = *flow.array.values;
  return flow.shape.pixels() == 1 && std::ssize(order) == flow.shape.channels &&
         std::ranges::adjacent_find(order, std::greater_equal()) == order.end();
}

class HeadBuilder {
 public:
  HeadBuilder(std::vector<GraphOutput> outputs, Builder& builder)
      : outputs_(std::move(outputs)), builder_(builder) {}

  FloatModel Classes() {
    auto& [flow, tensor] = outputs_.front();
    if (!IsRow(tensor) || builder_.floats().empty() ||
        (IsSoftmax(tensor) && tensor.softmax_size != tensor.size()))
      throw InputError("its first output is not one score for each class");
    const int64_t size = tensor.size();
    const bool has_sigmoid = !IsSoftmax(tensor) && IsLast(flow) && IsInOrder(flow) &&
                             IsLayerOfType(flow, builder_, {"sigmoid"}) &&
                             builder_.layers().back().inputs.empty();
    if (!IsInOrder(flow) || !IsLast(flow)) Select(flow);
    FloatModel model = Model();
    if (has_sigmoid) {
      model.spec.layers.pop_back();
      tensor.ending = FinalFunction::kSigmoid;
    }
    tensor.is_log_odds = size == 1;
    tensor.views = {{tensor.is_log_odds ? 1 : 0, {size}, {1}}};
    if (tensor.is_log_odds) SplitLogit(model);
    model.schema.classes = NumberedClasses(std::max(static_cast<int>(size), 2));
    model.schema.signature = {.values = static_cast<int>(model.schema.classes.size()),
                              .outputs = {tensor}};
    return model;
  }

  // Each target gets a mean and a deviation that are likely for its weights, and those are taken
  // out of its layer.
  FloatModel Numbers() {
    for (auto& [flow, tensor] : outputs_) {
      if (IsSoftmax(tensor)) throw InputError("it ends in a softmax, and so is no regressor");
      if (!flow.exclusive || !IsInOrder(flow) || !IsLayerOfType(flow, builder_, {"dense", "conv"}))
        Select(flow);
    }
    const NetworkSignature signature = Join();
    if (signature.values > kMaxFan) throw InputError("it has over ", kMaxFan, " outputs");
    FloatModel model = Model();
    Schema& schema = model.schema;
    schema.signature = signature;
    schema.feature_spec.targets = UnnamedTargets(signature.values);
    for (const GraphOutput& output : outputs_) {
      const auto before = std::span(model.spec.layers).first(output.flow.layer.value_or(0));
      Standardise(model.layers[std::ranges::count_if(
                      before, [](const LayerSpec& layer) { return layer.op->has_weights; })],
                  schema);
    }
    return model;
  }

  // `input` is the flow of the graph's input.
  FloatModel Reconstruction(const Array& input) {
    const auto& [flow, tensor] = outputs_.front();
    if (IsSoftmax(tensor) || flow.array.size() != input.size() || flow.shape.size() != input.size())
      throw InputError("it is no autoencoder, and so cannot find anomalies: its first output is ",
                       ToString(tensor), ", and its input is ", ToString(builder_.input()));
    if (*flow.array.values != *input.values)
      throw WrongOrder("its output is not in the order of its input");
    if (!builder_.input_scaling().weights.empty())
      throw InputError("an autoencoder must not scale its own input; use --mean and --deviation");
    return Arrays(false);
  }

  FloatModel Arrays(bool always_joins) {
    const NetworkSignature signature = Join(always_joins);
    FloatModel model = Model();
    model.schema.signature = signature;
    return model;
  }

 private:
  bool IsLast(const Value& flow) const { return flow.layer == std::ssize(builder_.layers()) - 1; }

  FloatModel Model() const {
    if (builder_.floats().empty()) throw InputError("it has no weights");
    FloatModel model;
    model.spec.layers = builder_.layers();
    model.layers = builder_.floats();
    model.schema.shape = builder_.input();
    model.schema.imported = true;
    return model;
  }

  // Makes the flow the output of a new dense layer, which only copies its elements in their order.
  void Select(Value& flow) {
    const int64_t units = flow.array.size();
    if (units * flow.shape.size() > kMostSelectingWeights) {
      throw InputError("its output is a map of ", ToString(flow.shape), ", which needs --task ",
                       UsualTaskFor(LabelKind::kArrays).name());
    }
    FloatLayer floats{std::vector<double>(units * flow.shape.size()), std::vector<double>(units)};
    for (int64_t u = 0; u < units; ++u)
      floats.weights[static_cast<int64_t>(flow.array[u]) * units + u] = 1;
    const auto channels = static_cast<int>(units);
    flow = builder_.Append({&ops::kDense, channels}, {&flow}, {1, 1, channels}, std::move(floats));
  }

  // Ends the network with a layer that has every output's values, unless its last layer will do.
  NetworkSignature Join(bool always = false) {
    NetworkSignature signature;
    std::vector<const Value*> flows;
    std::map<int, int64_t> starts;  // by layer
    int64_t values = 0;
    for (const auto& [flow, own] : outputs_) {
      const auto [start, is_new] = starts.emplace(flow.layer.value_or(kNetworkInput), values);
      if (is_new) {
        flows.push_back(&flow);
        values += flow.shape.size();
      }
      Sizes indices(flow.array.values->begin(), flow.array.values->end());
      for (int64_t& index : indices) index += start->second;
      signature.outputs.emplace_back(own).views = ViewsOf(indices);
    }
    if (values > kMaxSampleSize)
      throw InputError("its outputs have over ", kMaxSampleSize, " values per sample");
    signature.values = static_cast<int>(values);
    const Value& first = *flows.front();
    if (always || flows.size() > 1 || !IsLast(first) || first.shape.pixels() > 1 ||
        !IsLayerOfType(first, builder_, {"dense", "conv"}))
      builder_.Append({&ops::kOutputs}, flows, {1, 1, signature.values});
    return signature;
  }

  // A logit z becomes the scores -z/2 and z/2, whose softmax is its sigmoid.
  static void SplitLogit(FloatModel& model) {
    std::vector<LayerSpec>& layers = model.spec.layers;
    if (layers.back().op != &ops::kDense && layers.back().op != &ops::kConv) {
      layers.push_back({&ops::kDense});
      model.layers.push_back({{1}, {0}});
    }
    layers.back().outputs = 2;
    for (std::vector<double>* values : {&model.layers.back().weights, &model.layers.back().bias}) {
      std::vector<double> halves;
      for (const double value : *values) halves.insert(halves.end(), {-value / 2, value / 2});
      *values = std::move(halves);
    }
  }

  static void Standardise(FloatLayer& layer, Schema& schema) {
    std::vector<double> gains(layer.bias.size());
    std::vector<double> shifts(gains.size());
    for (size_t u = 0; u < gains.size(); ++u) {
      double squares = 0;
      for (size_t i = u; i < layer.weights.size(); i += gains.size())
        squares += layer.weights[i] * layer.weights[i];
      const double norm = std::sqrt(squares);
      if (!std::isfinite(norm + layer.bias[u])) throw InputError("a weight is NaN or infinite");
      gains[u] = 1 / schema.target_deviation.emplace_back(norm > 0 ? norm : 1);
      shifts[u] = -gains[u] * schema.target_mean.emplace_back(layer.bias[u]);
    }
    layer.Follow(gains, shifts);
    std::ranges::fill(layer.bias, 0);
  }

  std::vector<GraphOutput> outputs_;
  Builder& builder_;
};

// The flow that the builder began with.
Array InputFlowOf(const Shape& shape, bool channels_last) {
  std::vector<double> indices(shape.size());
  std::iota(indices.begin(), indices.end(), 0);
  std::vector<double> moved = indices;
  if (!channels_last) MoveChannelsLast(indices, static_cast<int>(shape.pixels()), moved);
  return MakeArray({shape.size()}, std::move(moved));
}

}  // namespace

const Task& TaskFor(const GraphOutput& first, int outputs, const Builder& builder,
                    const Task* asked) {
  const auto& [flow, tensor] = first;
  const Task& classifier = UsualTaskFor(LabelKind::kClass);
  const bool has_probabilities = IsSoftmax(tensor) && tensor.softmax_size == tensor.size();
  // A regression may start from a classifier, with a new last layer.
  if (asked != nullptr)
    return asked->has_numeric_labels() && has_probabilities && IsRow(tensor) ? classifier : *asked;
  if (tensor.size() == 1 && outputs == 1 && !IsSoftmax(tensor))
    return IsLayerOfType(flow, builder, {"sigmoid"}) ? classifier
                                                     : UsualTaskFor(LabelKind::kNumbers);
  const bool has_scores = !IsSoftmax(tensor) && IsInOrder(flow) &&
                          IsLayerOfType(flow, builder,
                                        {"dense", "conv", "add", "relu", "relu6", "leakyrelu",
                                         "globalpool", "avgpool", "maxpool"});
  const bool is_classifier = IsRow(tensor) && tensor.size() > 1 && tensor.size() <= kMaxClasses &&
                             (has_probabilities || has_scores);
  return is_classifier ? classifier : UsualTaskFor(LabelKind::kArrays);
}

// A first output of several numbers may be a classifier's, whose last layer is to be replaced.
bool TakesAllOutputs(const Task& task, const GraphOutput& first) {
  return task.has_array_labels() || (task.has_numeric_labels() && first.tensor.size() == 1);
}

FloatModel WithHead(const Task& task, std::vector<GraphOutput> outputs, bool channels_last,
                    Builder& builder) {
  HeadBuilder head(std::move(outputs), builder);
  FloatModel model;
  switch (task.label_kind()) {
    case LabelKind::kClass:
      model = head.Classes();
      break;
    case LabelKind::kNumbers:
      model = head.Numbers();
      break;
    case LabelKind::kNormalOrNot:
      model = head.Reconstruction(InputFlowOf(builder.input(), channels_last));
      break;
    case LabelKind::kClassSet:
    case LabelKind::kBoxes:
    case LabelKind::kMask:
      throw InputError("no graph is imported as --task ", task.name(), " without data");
    case LabelKind::kArrays:
      model = head.Arrays(true);
      break;
  }
  model.schema.feature_spec.task = &task;
  return model;
}

}  // namespace niti::onnx_import
