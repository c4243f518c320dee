#include "core/model/onnx/builder.h"

#include <algorithm>
#include <nlohmann/json.hpp>
#include <utility>

#include "core/model/model_spec.h"
#include "core/ops/operators.h"

namespace niti::onnx_import {
namespace {

std::vector<int> LayersOf(const std::vector<const Value*>& flows) {
  std::vector<int> layers;
  layers.reserve(flows.size());
  for (const Value* flow : flows) layers.push_back(flow->layer.value_or(kNetworkInput));
  return layers;
}

}  // namespace

Array Builder::Indices(const Sizes& dims, const Layout& layout) {
  int64_t stride = layout.ShapeOf(dims).size();
  Sizes strides(dims.size());
  for (const int64_t axis : layout.Order()) strides[axis] = stride /= dims[axis];
  // Axes that follow each other in both orders count as one, so that more tensors share an array.
  Sizes key;
  for (size_t axis = 0; axis < dims.size(); ++axis) {
    if (dims[axis] == 1) continue;
    if (!key.empty() && key.back() == dims[axis] * strides[axis]) {
      key[key.size() - 2] *= dims[axis];
      key.back() = strides[axis];
    } else {
      key.insert(key.end(), {dims[axis], strides[axis]});
    }
  }
  if (const auto found = indices_.find(key); found != indices_.end())
    return found->second.Reshaped(dims);
  budget_.Spend(CountOf(dims));
  std::vector<double> indices(CountOf(dims));
  double* const values = indices.data();
  int64_t filled = 1;
  for (size_t axis = dims.size(); axis-- > 0; filled *= dims[axis]) {
    const auto step = static_cast<double>(strides[axis]);
    for (int64_t i = filled, end = filled * dims[axis]; i < end; ++i)
      values[i] = values[i - filled] + step;
  }
  return indices_[key] = MakeArray(dims, std::move(indices));
}

Value Builder::Start(const Sizes& dims, bool channels_last, bool certain) {
  const int64_t rank = std::ssize(dims);
  if (rank < 2 || rank > 4 || CountOf(dims) < 1)
    throw InputError("its input must be a batch of rows, sequences or images");
  const Layout layout = channels_last ? Layout::ChannelsLast(rank) : Layout::ChannelsFirst(rank);
  input_ = layout.ShapeOf(dims);
  has_planes_ = rank == 2 && !channels_last;
  settled_ = certain || rank == 2;
  return {Indices(dims, layout), kNetworkInput, input_, true};
}

void Builder::DoubtOrder() const {
  if (!settled_) throw WrongOrder("it does not take the input's channels for channels");
}

void Builder::ReshapeInput(Value& flow, const Layout& layout) {
  if (flow.layer != kNetworkInput || !flow.exclusive || input_.pixels() != 1 ||
      !input_scaling_.weights.empty() || flow.array.size() != input_.size())
    return;
  const Array image = Indices(flow.array.dims, layout);
  if (has_planes_ &&
      *flow.array.values == *Indices(image.dims, Layout::Flat(image.rank())).values) {
    flow.array = image;
  } else if (*flow.array.values != *image.values) {
    return;
  } else if (has_planes_) {
    throw WrongOrder("its flat input has its channels last");
  }
  input_ = flow.shape = layout.ShapeOf(image.dims);
}

Value Builder::Add(LayerSpec layer, const std::vector<const Value*>& inputs, const Shape& output,
                   FloatLayer floats) {
  const auto index = static_cast<int>(layers_.size());
  if (index == kMaxLayers) throw InputError("it is past the limit of ", kMaxLayers, " layers");
  Layout::ChannelsLast(3).ShapeOf({output.height, output.width, output.channels});
  Made made{Concat(layer.op->name, std::ranges::count(layers_, layer.op, &LayerSpec::op) + 1),
            LayersOf(inputs), output};
  if (made.inputs != std::vector{index - 1}) {
    for (const int from : made.inputs)
      layer.inputs.push_back(from == kNetworkInput ? kInputName : made_[from].name);
  }
  if (!floats.weights.empty()) {
    made.floats = floats_.size();
    floats_.push_back(std::move(floats));
  }
  layers_.push_back(std::move(layer));
  made_.push_back(std::move(made));
  return {{}, index, output, true};
}

Value Builder::Append(LayerSpec layer, const std::vector<const Value*>& inputs, const Shape& output,
                      FloatLayer floats) {
  return Add(std::move(layer), inputs, output, std::move(floats))
      .With(Indices({1, output.channels, output.height, output.width}, Layout::ChannelsFirst(4)));
}

Value Builder::Append(const nlohmann::json& table, const std::vector<const Value*>& inputs,
                      const Shape& output, FloatLayer floats) {
  const std::string text = floats.weights.empty() ? table.dump() : "";
  for (int i = 0; !text.empty() && i < std::ssize(made_); ++i) {
    if (made_[i].table == text && made_[i].inputs == LayersOf(inputs)) return {{}, i, output};
  }
  Value result = Add(LayerSpecFromJson(table), inputs, output, std::move(floats));
  made_.back().table = text;
  return result;
}

Value Builder::Join(std::vector<Value> parts, int side) {
  std::vector<const Value*> inputs;
  Range range = parts.front().range;
  int64_t length = 0;
  for (const Value& part : parts) {
    inputs.push_back(&part);
    range = range.With(part.range);
    length += SidesOf(part.shape)[side];
  }
  if (length > kMaxSampleSize) throw InputError("its output is too large");
  const Shape shape = ShapeWith(parts.front().shape, side, length);
  const std::vector<int> layers = LayersOf(inputs);
  Value prefix;
  for (auto end = layers.end(); end > layers.begin() + 1 && !prefix.is_flow(); --end) {
    const auto found = joins_.find({side, {layers.begin(), end}});
    if (found == joins_.end()) continue;
    prefix = {{}, found->second, made_[found->second].output};
    inputs.erase(inputs.begin() + 1, inputs.begin() + (end - layers.begin()));
    inputs.front() = &prefix;
  }
  constexpr const char* kNames[] = {"height", "width", "channels"};
  Value result =
      inputs.size() == 1
          ? *inputs.front()
          : Append(nlohmann::json{{"type", "concat"}, {"axis", kNames[side]}}, inputs, shape);
  if (parts.size() > 1) joins_[{side, layers}] = result.layer.value_or(kNetworkInput);
  result.range = range;
  return result;
}

FloatLayer* Builder::OwnFloats(const Value& flow) {
  const int layer = flow.layer.value_or(kNetworkInput);
  if (!flow.exclusive || layer == kNetworkInput) return nullptr;
  const std::optional<size_t> floats = made_[layer].floats;
  return floats ? &floats_[*floats] : nullptr;
}

Value Builder::Rescale(const Value& flow, const std::vector<double>& gains,
                       const std::vector<double>& shifts) {
  const int channels = flow.shape.channels;
  if (std::ranges::count(gains, 1) == channels && std::ranges::count(shifts, 0) == channels)
    return flow;
  Value result = flow;
  result.range = {};
  if (FloatLayer* floats = OwnFloats(flow)) {
    budget_.Spend(std::ssize(floats->weights) / 4);
    floats->Follow(gains, shifts);
  } else if (flow.exclusive && flow.layer == kNetworkInput && std::ranges::min(gains) > 0) {
    input_scaling_.weights.resize(gains.size(), 1);
    input_scaling_.bias.resize(gains.size());
    input_scaling_.Follow(gains, shifts);
  } else {
    result = Add({.op = &ops::kConv, .outputs = channels, .groups = channels}, {&flow}, flow.shape,
                 {gains, shifts})
                 .With(flow.array);
  }
  return result;
}

bool Builder::Unpad(Value& flow, int side, int64_t before, int64_t after) {
  const int layer = flow.layer.value_or(kNetworkInput);
  if (side == kChannels || OwnFloats(flow) == nullptr || layers_[layer].op != &ops::kConv)
    return false;
  Window& window = layers_[layer].window;
  int& pad = side == kHeight ? window.pad_y : window.pad_x;
  int& extra = side == kHeight ? window.extra_y : window.extra_x;
  const int stride = side == kHeight ? window.stride_y : window.stride_x;
  if (before * stride > pad || after * stride > pad + extra) return false;
  pad -= static_cast<int>(before) * stride;
  extra += static_cast<int>(before - after) * stride;
  made_[layer].output = flow.shape =
      ShapeWith(flow.shape, side, SidesOf(flow.shape)[side] - before - after);
  return true;
}

}  // namespace niti::onnx_import
