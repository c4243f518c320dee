// Dilated and transposed convolutions. See conv.h.

#include "core/base/error.h"
#include "core/ops/conv.h"
#include "core/ops/operators.h"

namespace niti::ops {
namespace {

// The copies are many times the input, and a batch's indices must still fit 32 bits.
constexpr int64_t kMaxSpreadSize = 8 * kMaxSampleSize;

// One axis. Think of a line that has the input's values `gap` apart, with zeros between and around.
struct SpreadAxis {
  SpreadAxis(const LayerInfo& layer, int axis)
      : inputs(axis == 0 ? layer.input.height : layer.input.width),
        size(axis == 0 ? layer.window.height : layer.window.width),
        dilation(size > 1 ? NumberOf(kDilationOption, layer.options, axis) : 1),
        step(axis == 0 ? layer.window.stride_y : layer.window.stride_x),
        lead(axis == 0 ? layer.window.pad_y : layer.window.pad_x) {
    const int64_t padding = 2 * lead + (axis == 0 ? layer.window.extra_y : layer.window.extra_x);
    const int64_t reach = (size - 1) * dilation;
    if (layer.op == &kConvTranspose) {
      outputs = (inputs - 1) * step + reach + 1 - padding +
                NumberOf(kOutputPaddingOption, layer.options, axis);
      gap = step;
      step = 1;
      lead = reach - lead;
    } else if (inputs + padding > reach) {
      outputs = (inputs + padding - reach - 1) / step + 1;
    }
  }

  // With dilation, each window's places are copied side by side. Without, the windows overlap.
  int Stride() const { return static_cast<int>(dilation > 1 ? size : step); }
  int64_t Length() const { return (outputs - 1) * Stride() + size; }

  AxisMap Map() const {
    AxisMap map(Length());
    for (int64_t i = 0; i < Length(); ++i) {
      const int64_t place = (dilation > 1 ? i / size * step + i % size * dilation : i) - lead;
      if (place >= 0 && place % gap == 0 && place / gap < inputs)
        map[i] = {{static_cast<int>(place / gap)}};
    }
    return map;
  }

  int64_t inputs;
  int64_t size;
  int64_t dilation;
  int64_t step;  // from one window to the next
  int64_t lead;  // the zeros before the first value
  int64_t gap = 1;
  int64_t outputs = 0;
};

// A depthwise layer has one product for each copy, so the copies would be most of its time. The
// limits are those of the CPU's depthwise kernels.
bool IsDilatedInPlace(const LayerSpec& spec, const Shape& input) {
  const Shape padded = spec.window.Padded(input);
  return spec.groups > 1 && spec.groups == input.channels && spec.groups == spec.outputs &&
         spec.window.stride_y == 1 && spec.window.stride_x == 1 && spec.window.height <= 64 &&
         padded.width <= 1 << 15 && padded.size() <= kMaxSampleSize;
}

}  // namespace

bool IsSpread(const LayerInfo& layer) {
  return layer.op == &kConvTranspose ||
         (layer.options.contains(kDilationOption.key) && !layer.conv.window.is_dilated());
}

ConvShape InferSpread(ShapeInference& inference) {
  const LayerSpec& spec = inference.spec;
  LayerInfo& layer = inference.layer;
  layer.window = spec.window;
  const SpreadAxis y(layer, 0);
  const SpreadAxis x(layer, 1);
  if (y.outputs < 1 || x.outputs < 1)
    inference.Refuse(layer.op == &kConvTranspose ? "its padding leaves nothing"
                                                 : "its dilated window is larger");
  inference.SetOutput({y.outputs, x.outputs, spec.outputs});
  if (Window window = spec.window;
      layer.op != &kConvTranspose && IsDilatedInPlace(spec, layer.input)) {
    window.dilation_y = static_cast<int>(y.dilation);
    window.dilation_x = static_cast<int>(x.dilation);
    if (window.is_dilated()) return {layer.input, window, spec.outputs, spec.groups};
  }
  if (y.Length() * x.Length() > kMaxSpreadSize / layer.input.channels)
    inference.Refuse(
        Concat("its windows would hold more than ", kMaxSpreadSize, " values per sample"));
  return {{static_cast<int>(y.Length()), static_cast<int>(x.Length()), layer.input.channels},
          {spec.window.height, spec.window.width, y.Stride(), x.Stride()},
          spec.outputs,
          spec.groups};
}

AxisMaps SpreadMaps(const LayerInfo& layer) {
  AxisMaps maps = IdentityMaps({1, 1, layer.input.channels});
  maps.rows = SpreadAxis(layer, 0).Map();
  maps.columns = SpreadAxis(layer, 1).Map();
  return maps;
}

}  // namespace niti::ops
