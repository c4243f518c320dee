#include "core/nn/ops/operations.h"

namespace niti {
namespace {

// At one half, what is kept only needs its exponent raised.
class DropoutLayer : public BufferedLayer {
 public:
  using BufferedLayer::BufferedLayer;

  Tensor Forward(std::span<const Tensor> inputs) override {
    if (!is_half()) return NarrowOutput(Kept(inputs[0]));
    backend().Dropout(inputs[0], Key(Purpose::kDropout), Output(inputs[0].batch));
    return Output(inputs[0].batch);
  }

  Tensor Backward(const Tensor& error) override {
    if (!is_half()) return NarrowError(Kept(error));
    backend().Dropout(error, Key(Purpose::kDropout), ErrorBuffer(error.batch));
    return ErrorBuffer(error.batch);
  }

 private:
  bool is_half() const { return 2 * info().rate == kMillion; }

  Accumulators Kept(const Tensor& values) const {
    const Accumulators sums = Scratch(info().output, values.batch);
    backend().Multiply(
        values,
        {.factor = static_cast<int32_t>(kUnitMultiplier * kMillion / (kMillion - info().rate)),
         .key = Key(Purpose::kDropout),
         .drop_below = static_cast<uint32_t>((info().rate << 32) / kMillion)},
        sums);
    return sums;
  }
};

}  // namespace

std::unique_ptr<Layer> BuildDropout(Workspace& workspace, const Step& step) {
  if (!workspace.training) return BuildIdentity(workspace, step);
  return std::make_unique<DropoutLayer>(workspace, step);
}

}  // namespace niti
