#include "core/model/onnx/input_order.h"

#include <algorithm>

#include "core/ops/operators.h"

namespace niti::onnx_import {
namespace {

bool IsInputOnlyFlattened(const std::vector<LayerSpec>& layers) {
  for (const LayerSpec& layer : layers) {
    const bool reads_input =
        &layer == &layers.front() || std::ranges::count(layer.inputs, kInputName) > 0;
    if (reads_input && layer.op != &ops::kDense) return false;
  }
  return true;
}

}  // namespace

OrderGuess GuessOrder(const Sizes& dims, const InputFacts& facts) {
  if (dims.size() < 3) return {false, true};
  const int64_t first = dims[1] > 0 ? dims[1] : INT64_MAX;
  const int64_t last = dims.back() > 0 ? dims.back() : INT64_MAX;
  const int64_t channels = facts.shape ? facts.shape->channels : std::ssize(facts.mean);
  if ((facts.shape || channels > 1) && (first == channels) != (last == channels))
    return {last == channels, dims.size() == 4};
  // The rows of a grey image are in the order of a sequence with its channels last.
  if (dims.size() == 3 && facts.shape && channels == 1 && first != 1) return {true};
  // An autoencoder that flattens its input gives it back in that order.
  if (dims.size() == 3 && facts.task != nullptr && facts.task->reconstructs_input()) return {true};
  constexpr int kMostColours = 4;
  if (std::min(first, last) <= kMostColours) {
    return {first > kMostColours, dims.size() == 4 && std::max(first, last) > kMostColours};
  }
  if (dims.size() == 3) return {last <= first};
  return {dims[1] == dims[2] && dims[2] != dims[3]};
}

Sizes Closed(Sizes dims, bool channels_last, const std::optional<Shape>& shape) {
  dims.front() = std::max<int64_t>(dims.front(), 1);
  if (std::ranges::min(dims) > 0) return dims;
  if (!shape || dims.size() > 4) throw InputError("its input's size is open; give --input-shape");
  Sizes given = {shape->height, shape->width};
  if (dims.size() < 4) given = dims.size() == 3 ? Sizes{shape->pixels()} : Sizes{};
  given.insert(channels_last ? given.end() : given.begin(), shape->channels);
  for (size_t i = 1; i < dims.size(); ++i) dims[i] = dims[i] > 0 ? dims[i] : given[i - 1];
  return dims;
}

void DescribeInput(const Sizes& dims, bool channels_last, const InputFacts& facts, bool is_scaled,
                   FloatModel& model) {
  Shape& shape = model.schema.shape;
  InputOrder& order = model.schema.signature.input_order;
  order = dims.size() == 2 ? InputOrder::kFlatChannelsFirst : InputOrder::kChannelsFirst;
  if (channels_last || shape.pixels() == 1) order = InputOrder::kChannelsLast;
  if (dims.size() != 3 || !channels_last || is_scaled || facts.mean.size() > 1 ||
      !IsInputOnlyFlattened(model.spec.layers))
    return;
  const Shape grey{shape.width, shape.channels, 1};
  if (facts.shape ? *facts.shape == grey : grey.height == grey.width) shape = grey;
}

}  // namespace niti::onnx_import
