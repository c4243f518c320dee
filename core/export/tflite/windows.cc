#include "core/export/tflite/windows.h"

#include <algorithm>
#include <numeric>
#include <utility>

#include "core/ops/conv.h"
#include "core/ops/operators.h"

namespace niti::tflite_export {
namespace {

// One axis of a window.
struct Slide {
  Slide(const LayerInfo& layer, int axis)
      : inputs(axis == 0 ? layer.input.height : layer.input.width),
        outputs(axis == 0 ? layer.output.height : layer.output.width),
        size(axis == 0 ? layer.window.height : layer.window.width),
        stride(axis == 0 ? layer.window.stride_y : layer.window.stride_x),
        dilation(size > 1 ? NumberOf(ops::kDilationOption, layer.options, axis) : 1),
        before(axis == 0 ? layer.window.pad_y : layer.window.pad_x) {}

  int reach() const { return (size - 1) * dilation + 1; }
  // The padding that the last window needs.
  int after() const { return std::max(0, (outputs - 1) * stride + reach() - inputs - before); }
  bool is_same() const {
    return outputs == CeilDiv(inputs, stride) && before == (before + after()) / 2;
  }
  // With its padding written out, there may be more windows than the layer has.
  int windows() const { return (before + inputs + after() - reach()) / stride + 1; }
  // An NPU takes only short strides, and a window that has nowhere to go needs none.
  int32_t step() const { return inputs == reach() && before + after() == 0 ? 1 : stride; }

  int inputs;
  int outputs;
  int size;
  int stride;
  int dilation;
  int before;
};

// The format pads only evenly, or not at all. Any other padding is an operator of its own.
class Sliding {
 public:
  explicit Sliding(const LayerInfo& layer) : y(layer, 0), x(layer, 1), layer_(layer) {}

  bool is_padded() const { return y.before + y.after() + x.before + x.after() > 0; }
  bool is_same() const { return is_padded() && y.is_same() && x.is_same(); }

  // The first of `inputs` is the image, and `options` come after the padding and the strides.
  int Write(FileGraph& graph, const Builtin& builtin, std::vector<int> inputs,
            const Int8Scale& scale, const Fields& options) const {
    Fields fields = {is_same() ? kSamePadding : kValidPadding, x.step(), y.step()};
    fields.insert(fields.end(), options.begin(), options.end());
    if (is_same()) return graph.Add(builtin, inputs, DimsOfImage(layer_.output), scale, fields);
    if (is_padded()) inputs.front() = Padded(graph, inputs.front());
    const Dims all = {1, y.windows(), x.windows(), layer_.output.channels};
    return Cropped(graph, graph.Add(builtin, inputs, all, scale, fields), 0, 0);
  }

  int Cropped(FileGraph& graph, int image, int top, int left) const {
    const auto run = [](int first, int count) {
      std::vector<int64_t> places(count);
      std::iota(places.begin(), places.end(), first);
      return places;
    };
    return graph.Pick(graph.Pick(image, 1, run(top, y.outputs)), 2, run(left, x.outputs));
  }

  Slide y;
  Slide x;

 private:
  int Padded(FileGraph& graph, int image) const {
    std::vector<int> inputs = {
        image, graph.Ints({0, 0, y.before, y.after(), x.before, x.after(), 0, 0}, {4, 2})};
    const Int8Scale scale = graph.ScaleOf(image);
    const bool must_lose = layer_.op == &ops::kMaxPool && scale.zero_point > INT8_MIN;
    if (must_lose) inputs.push_back(graph.ScalarLike(image, scale.low()));
    const Dims dims = {1, y.before + y.inputs + y.after(), x.before + x.inputs + x.after(),
                       layer_.input.channels};
    return graph.Add(must_lose ? kPadWith : kPad, inputs, dims, scale);
  }

  const LayerInfo& layer_;
};

void PutFiltersFirst(Int8Filters& filters) {
  const std::vector<int8_t> ours = filters.weights;
  const size_t count = filters.scales.size();
  const size_t rows = ours.size() / count;
  for (size_t i = 0; i < ours.size(); ++i) filters.weights[i % count * rows + i / count] = ours[i];
}

// Older runtimes and NPUs have a scale for each filter only in a convolution.
int WriteDense(FileGraph& graph, int input, const LayerOutput& wanted, Int8Filters filters) {
  const int32_t inputs = wanted.layer.conv.input.channels;
  const int32_t units = wanted.layer.conv.filters;
  PutFiltersFirst(filters);
  const bool is_plain = filters.has_one_scale();
  const auto dims = [&](int32_t first, int32_t last) {
    return is_plain ? Dims{first, last} : Dims{first, 1, 1, last};
  };
  std::vector<int> operands = graph.AddFilters(filters, dims(units, inputs), 0, input);
  operands.insert(operands.begin(), graph.Reshape(input, dims(1, inputs)));
  return graph.Add(
      is_plain ? kFullyConnected : kConv, operands, dims(1, units), wanted.scale,
      is_plain ? Fields{wanted.activation} : Fields{kValidPadding, 1, 1, wanted.activation});
}

}  // namespace

int WriteConv(FileGraph& graph, int input, const LayerOutput& wanted, Int8Filters filters) {
  const ConvShape& conv = wanted.layer.conv;
  if (wanted.layer.op == &ops::kDense) return WriteDense(graph, input, wanted, std::move(filters));
  const Sliding sliding(wanted.layer);
  const bool is_depthwise = conv.groups > 1 && conv.group_inputs() == 1;
  Dims dims = {1, sliding.y.size, sliding.x.size, conv.filters};
  Fields options = {wanted.activation, sliding.x.dilation, sliding.y.dilation};
  if (is_depthwise) {
    options.insert(options.begin(), conv.group_filters());
  } else {
    dims = {conv.filters, sliding.y.size, sliding.x.size, conv.group_inputs()};
    PutFiltersFirst(filters);
  }
  std::vector<int> operands = graph.AddFilters(filters, dims, is_depthwise ? 3 : 0, input);
  operands.insert(operands.begin(), input);
  const Builtin& builtin = conv.groups == 1 ? kConv : kGroupedConv;
  return sliding.Write(graph, is_depthwise ? kDepthwiseConv : builtin, operands, wanted.scale,
                       options);
}

// The format has no groups, dilation or output padding here, so the window gets zeros for those.
// The output is made whole, and then loses the layer's padding.
int WriteTransposedConv(FileGraph& graph, int input, const LayerOutput& wanted,
                        Int8Filters filters) {
  const ConvShape& conv = wanted.layer.conv;
  const Sliding sliding(wanted.layer);
  const Slide& y = sliding.y;
  const Slide& x = sliding.x;
  const auto grown = [](const Slide& axis) {
    return std::max(axis.reach(), axis.before + axis.outputs - (axis.inputs - 1) * axis.stride);
  };
  const Dims dims = {conv.filters, grown(y), grown(x), wanted.layer.input.channels};
  const std::vector<int8_t> ours = std::exchange(
      filters.weights, std::vector<int8_t>(int64_t{dims[0]} * dims[1] * dims[2] * dims[3]));
  for (int64_t i = 0; i < std::ssize(ours); ++i) {
    const int64_t filter = i % conv.filters;
    const int64_t place = i / conv.filters / conv.group_inputs();
    const int64_t row = (y.size - 1 - place / x.size) * y.dilation;
    const int64_t column = (x.size - 1 - place % x.size) * x.dilation;
    const int64_t channel = filter / conv.group_filters() * conv.group_inputs() +
                            i / conv.filters % conv.group_inputs();
    filters.weights[((filter * dims[1] + row) * dims[2] + column) * dims[3] + channel] = ours[i];
  }
  const Dims whole = {1, (y.inputs - 1) * y.stride + dims[1], (x.inputs - 1) * x.stride + dims[2],
                      conv.filters};
  const std::vector<int> constants = graph.AddFilters(filters, dims, 0, input);
  const int output =
      graph.Add(kTransposeConv, {graph.Ints(whole), constants[0], input, constants[1]}, whole,
                wanted.scale, {kValidPadding, x.stride, y.stride});
  return sliding.Cropped(graph, output, y.before, x.before);
}

int WritePool(FileGraph& graph, int input, const LayerOutput& wanted) {
  const Sliding sliding(wanted.layer);
  const bool averages = wanted.layer.op == &ops::kAvgPool;
  if (averages && sliding.is_padded() && !sliding.is_same()) {
    throw InputError(
        "layer ", wanted.layer.name,
        " cannot be exported: TensorFlow Lite leaves only its own 'same' padding out of an "
        "average; --format onnx-int8 and cpp have this one");
  }
  return sliding.Write(graph, averages ? kAveragePool : kMaxPool, {input}, wanted.scale,
                       {sliding.x.size, sliding.y.size});
}

}  // namespace niti::tflite_export
