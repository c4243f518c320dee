#include "core/model/onnx/builder.h"

#include <algorithm>
#include <numeric>
#include <utility>

#include "core/ops/operators.h"

namespace niti::onnx_import {

Array Builder::ChannelsFirst(const Shape& shape) {
  if (shape.size() > kMaxSampleSize)
    throw InputError("it would hold more than ", kMaxSampleSize, " values per sample");
  Array& order = orders_[ToString(shape)];
  if (order.values) return order;
  budget_.Spend(shape.size());
  std::vector<double> indices;
  indices.reserve(shape.size());
  for (int64_t c = 0; c < shape.channels; ++c) {
    for (int64_t i = c; i < shape.size(); i += shape.channels)
      indices.push_back(static_cast<double>(i));
  }
  return order = MakeArray({1, shape.channels, shape.height, shape.width}, std::move(indices));
}

Value Builder::Start(const Sizes& dims, bool channels_last) {
  if (dims.size() < 2 || dims.size() > 4 || CountOf(dims) < 1)
    throw InputError("its input must be a batch of rows, sequences or images");
  std::vector<int> sides(dims.begin() + 1, dims.end());
  const auto channels = channels_last ? sides.end() - 1 : sides.begin();
  input_.channels = *channels;
  sides.erase(channels);
  input_.width = sides.empty() ? 1 : sides.back();
  input_.height = sides.size() == 2 ? sides.front() : 1;
  // In a single row of channels, the two orders are one.
  const Shape ordered = channels_last ? Shape{1, 1, static_cast<int>(input_.size())} : input_;
  return {ChannelsFirst(ordered).Reshaped(dims), kNetworkInput, input_, true};
}

Value Builder::Append(LayerSpec layer, const std::vector<const Value*>& inputs, const Shape& output,
                      FloatLayer floats) {
  const auto index = static_cast<int>(layers_.size());
  if (index == kMaxLayers) throw InputError("it is past the limit of ", kMaxLayers, " layers");
  if (inputs.size() > 1 || inputs[0]->layer != index - 1) {
    for (const Value* input : inputs) {
      const int from = input->layer.value_or(kNetworkInput);
      layer.inputs.push_back(from == kNetworkInput ? kInputName : names_[from]);
    }
  }
  names_.push_back(
      Concat(layer.op->name, std::ranges::count(layers_, layer.op, &LayerSpec::op) + 1));
  layers_.push_back(std::move(layer));
  if (!floats.weights.empty()) {
    floats_of_[index] = floats_.size();
    floats_.push_back(std::move(floats));
  }
  return {ChannelsFirst(output), index, output, true};
}

Value Builder::Rescale(const Value& flow, const std::vector<double>& gains,
                       const std::vector<double>& shifts) {
  Value result = flow;
  result.non_negative = false;
  const auto product = floats_of_.find(flow.layer.value_or(kNetworkInput));
  if (flow.exclusive && product != floats_of_.end()) {
    FloatLayer& floats = floats_[product->second];
    budget_.Spend(std::ssize(floats.weights) / 4);
    floats.Follow(gains, shifts);
  } else if (flow.exclusive && flow.layer == kNetworkInput && std::ranges::min(gains) > 0) {
    input_scaling_.weights.resize(gains.size(), 1);
    input_scaling_.bias.resize(gains.size());
    input_scaling_.Follow(gains, shifts);
  } else {
    const int channels = flow.shape.channels;
    result = Append({.op = &ops::kConv, .outputs = channels, .groups = channels}, {&flow},
                    flow.shape, {gains, shifts});
    result.array = flow.array;
  }
  return result;
}

bool Builder::Matches(const Array& indices, const Sizes& dims, Placement& placement) {
  const Shape& shape = placement.shape;
  const int64_t height = placement.turned ? shape.width : shape.height;
  const int64_t width = placement.turned ? shape.height : shape.width;
  if (dims[0] != 1 || dims[1] != shape.channels || indices.size() == 0) return false;
  const Array order = ChannelsFirst(shape);
  if (indices.values == order.values) return dims[2] == height && dims[3] == width;
  budget_.Spend(indices.size() / 8);
  const int64_t first = std::ranges::find(*indices.values, 0) - indices.values->begin();
  const int64_t top = first / dims[3];
  const int64_t left = first % dims[3];
  placement.pads = {top, left, dims[2] - height - top, dims[3] - width - left};
  if (std::ranges::min(placement.pads) < 0) return false;
  int64_t next = 0;
  for (int64_t i = 0; i < indices.size(); ++i) {
    const int64_t y = i / dims[3] % dims[2] - top;
    const int64_t x = i % dims[3] - left;
    const bool inside = y >= 0 && y < height && x >= 0 && x < width;
    if (indices[i] != (inside ? order[next++] : -1)) return false;
  }
  return true;
}

Builder::Placement Builder::Place(const Value& flow) {
  Sizes dims = flow.array.dims;
  if (dims.size() == 3) dims.insert(dims.begin() + 2, 1);
  if (dims.size() != 4) throw InputError("niti's windows slide over one or two axes");
  const bool line = std::min(flow.shape.height, flow.shape.width) == 1;
  for (const bool turned : {false, true}) {
    Placement placement{.shape = flow.shape, .turned = turned};
    if ((line || !turned) && Matches(flow.array, dims, placement)) return placement;
  }
  // A flat input may be made an image by the graph itself.
  if (flow.layer == kNetworkInput && flow.exclusive && input_.pixels() == 1 &&
      input_scaling_.weights.empty() && flow.array.size() == input_.size()) {
    Placement placement{
        {static_cast<int>(dims[2]), static_cast<int>(dims[3]), static_cast<int>(dims[1])}};
    if (Matches(flow.array, dims, placement)) {
      input_ = placement.shape;
      return placement;
    }
  }
  throw WrongOrder("its input has been rearranged in a way that niti cannot follow");
}

}  // namespace niti::onnx_import
