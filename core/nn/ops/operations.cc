#include "core/nn/ops/operations.h"

#include <array>

#include "core/base/error.h"

namespace niti {

std::span<const Operation> Operations() {
  using enum LayerKind;
  constexpr auto kSameShape = [](Fitting&) {};
  // clang-format off
  static constexpr auto kTable = std::to_array<Operation>({
      {"conv", kConv, "filters kernel stride padding groups bias source scales", 1, true, FitConv, BuildProduct},
      {"dense", kDense, "units bias source scales", 1, true, FitDense, BuildProduct},
      {"relu", kRelu, "", 1, false, FitClamp, BuildRelu},
      {"maxpool", kMaxPool, "kernel stride padding", 1, false, FitMaxPool, BuildMaxPool},
      {"globalpool", kGlobalPool, "", 1, false, FitGlobalPool, BuildGlobalPool},
      {"dropout", kDropout, "rate", 1, false, kSameShape, BuildDropout},
      {"residual", kResidual, "body shortcut", 1, false, kSameShape, BuildIdentity},
      {"depthwise", kConv, "kernel stride padding bias source", 1, true, FitDepthwise, BuildProduct},
      {"conv1d", kConv, "filters kernel stride padding groups bias source", 1, true, FitConv1d, BuildProduct},
      {"avgpool", kAvgPool, "kernel stride padding", 1, false, FitAvgPool, BuildAvgPool},
      {"relu6", kRelu6, "", 1, false, FitClamp, BuildRelu6},
      {"add", kAdd, "", 2, true, FitAdd, BuildAdd},
  });
  // clang-format on
  return kTable;
}

void Fitting::Refuse(const std::string& cause) const {
  throw InputError("model '", model.name, "' does not fit ", ToString(data), " data: layer ",
                   layer.name, " gets ", ToString(layer.input), " and ", cause,
                   "; choose another --model or --input-shape");
}

void Fitting::Slide(int channels) {
  const auto fit = [&](int extent, int& size, int& stride, int& pad, int& extra) {
    if (model.adapt && (extent == 1 || size > extent + 2 * pad + extra)) {
      size = extent;
      stride = 1;
      pad = extra = 0;
    }
    // So wide a window is meant to cover everything, so it takes equal parts.
    if (model.adapt && size >= 255 && size == stride)
      size = stride = extent / CeilDiv(extent, size);
    if (size > extent + 2 * pad + extra) Refuse(Concat("its window of ", size, " is larger"));
  };
  if (model.adapt && data.pixels() == 1)
    Refuse("needs images or sensor windows (a table suits 'mlp')");
  Window& window = spec.window;
  fit(layer.input.height, window.height, window.stride_y, window.pad_y, window.extra_y);
  fit(layer.input.width, window.width, window.stride_x, window.pad_x, window.extra_x);
  layer.window = window;
  layer.output = window.Output(layer.input, channels);
  if (Max(layer.output.size(), window.Padded(layer.input).size()) > kMaxSampleSize)
    Refuse(Concat("would hold more than ", kMaxSampleSize, " values per sample"));
}

}  // namespace niti
