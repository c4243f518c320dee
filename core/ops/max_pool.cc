#include "core/ops/operators.h"

namespace niti::ops {
namespace {

void InferMaxPool(ShapeInference& inference) {
  inference.Slide(inference.layer.input.channels);
  const Window& w = inference.layer.window;
  constexpr int kMostPlaces = 256;  // an index is stored in a byte
  if (int64_t{w.height} * w.width > kMostPlaces)
    inference.Refuse(Concat("its window holds more than ", kMostPlaces, " values"));
  if (w.pad_y + Max(w.extra_y, 0) >= w.height || w.pad_x + Max(w.extra_x, 0) >= w.width)
    inference.Refuse("its padding is not smaller than its window");
}

ValueId MaxPoolForward(LayerBuilder& builder) {
  const LayerInfo& layer = builder.layer;
  builder.saved = builder.graph.AddValue(IndexType(DataType::kUint8, layer.output));
  return builder.Compute(Op::kMaxPool, layer.output,
                         {{Slot::kInput, builder.input()}, {Slot::kIndices, builder.saved}},
                         {.pool = layer.window});
}

Gradients MaxPoolBackward(LayerBuilder& builder, ValueId output_gradient) {
  return {{builder.Compute(Op::kMaxPoolBackward, builder.layer.input,
                           {{Slot::kInput, output_gradient}, {Slot::kIndices, builder.saved}},
                           {.pool = builder.layer.window})}};
}

}  // namespace

constinit const Operator kMaxPool{.name = "maxpool",
                                  .keys = "kernel stride padding",
                                  .numerics = kNumericsV1,
                                  .onnx = "MaxPool",
                                  .infer_shape = InferMaxPool,
                                  .forward = MaxPoolForward,
                                  .backward = MaxPoolBackward};

}  // namespace niti::ops
