#include "core/ops/operator.h"

#include "core/base/error.h"

namespace niti {

void ShapeInference::Refuse(const std::string& cause) const {
  throw InputError("model '", model.name, "' does not fit ", ToString(data), " data: layer ",
                   layer.name, " gets ", ToString(layer.input), " and ", cause,
                   "; choose another --model or --input-shape");
}

void ShapeInference::Slide(int channels) {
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

void ShapeInference::SetOutput(const Extents& extents) {
  int64_t size = 1;
  for (const int64_t extent : extents) {
    if (extent < 1) Refuse("would give nothing");
    if (extent > kMaxSampleSize / size)
      Refuse(Concat("would hold more than ", kMaxSampleSize, " values per sample"));
    size *= extent;
  }
  layer.output = {static_cast<int>(extents[0]), static_cast<int>(extents[1]),
                  static_cast<int>(extents[2])};
}

std::vector<std::string> FeaturesOf(const LayerInfo& layer) {
  std::vector<std::string> features;
  if (layer.op->feature != nullptr) features.emplace_back(layer.op->feature);
  for (const Option& option : layer.op->options) {
    if (option.feature != nullptr && layer.options.contains(option.key))
      features.emplace_back(option.feature);
  }
  return features;
}

}  // namespace niti
