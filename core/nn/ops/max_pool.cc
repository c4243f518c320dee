#include "core/nn/ops/operations.h"

namespace niti {
namespace {

class MaxPoolLayer : public BufferedLayer {
 public:
  MaxPoolLayer(Workspace& workspace, const Step& step)
      : BufferedLayer(workspace, step), pooling_(NewPooling(info())) {}

  Tensor Forward(std::span<const Tensor> inputs) override {
    backend().Pool(inputs[0], pooling_, Output(inputs[0].batch));
    return Output(inputs[0].batch);
  }

  Tensor Backward(const Tensor& error) override {
    backend().MaxPoolBackward(error, nullptr, pooling_, ErrorBuffer(error.batch));
    return ErrorBuffer(error.batch);
  }

 private:
  Pooling pooling_;
};

}  // namespace

void FitMaxPool(Fitting& fitting) {
  fitting.Slide(fitting.layer.input.channels);
  const Window& w = fitting.layer.window;
  constexpr int kMostPlaces = 256;  // a winner is stored in a byte
  if (int64_t{w.height} * w.width > kMostPlaces)
    fitting.Refuse(Concat("its window holds more than ", kMostPlaces, " values"));
  if (w.pad_y + Max(w.extra_y, 0) >= w.height || w.pad_x + Max(w.extra_x, 0) >= w.width)
    fitting.Refuse("its padding is not smaller than its window");
}

std::unique_ptr<Layer> BuildMaxPool(Workspace& workspace, const Step& step) {
  return std::make_unique<MaxPoolLayer>(workspace, step);
}

}  // namespace niti
