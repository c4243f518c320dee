#include "core/backend/cuda/context.h"

namespace niti::cuda {

std::vector<std::function<void()>> PlanFloatGemms(Context& context, const ConvPlan& plan,
                                                  FloatFormat format) {
  std::vector<std::function<void()>> runs;
  const auto add = [&](int64_t pixels, int64_t depth, int64_t columns, bool sums_pixels) {
    const int64_t all = plan.max_batch * pixels;
    const int64_t chunks = CeilDiv(all, kMostRows);
    int64_t rows = RoundUp(CeilDiv(all, chunks), kPadding);
    depth = RoundUp(depth, kPadding);
    columns = RoundUp(columns, kPadding);
    if (sums_pixels) std::swap(rows, depth);
    const GemmShape shape{rows, columns, depth, depth, columns, 1, 1 + static_cast<int>(format)};
    context.gemm.Prepare(shape);
    const std::shared_ptr<void> a = context.device.Allocate(4 * rows * depth);
    const std::shared_ptr<void> b = context.device.Allocate(4 * columns * depth);
    const std::shared_ptr<void> c = context.device.Allocate(4 * rows * columns);
    runs.emplace_back([=, &context] {
      for (int64_t i = 0; i < chunks; ++i) context.gemm.Multiply(shape, a.get(), b.get(), c.get());
      context.device.Wait();
    });
  };
  const ConvShape& shape = plan.shape;
  add(shape.output().pixels(), shape.fan_in(), shape.filters, false);
  add(shape.input.pixels(), shape.fan_out(), shape.input.channels, false);
  add(shape.output().pixels(), shape.fan_in(), shape.filters, true);
  return runs;
}

}  // namespace niti::cuda
