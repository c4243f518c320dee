#include "core/backend/cpu/pooling.h"

#include <cstring>

namespace niti::cpu {
namespace {

// Calls copy(place in the image, place in the padded image, size) for each line.
template <typename Copy>
void ForEachLine(const Shape& shape, const Window& window, const Copy& copy) {
  const int64_t line = int64_t{shape.width} * shape.channels;
  const int64_t width = window.Padded(shape).width;
  for (int64_t y = 0; y < shape.height; ++y)
    copy(y * line, ((y + window.pad_y) * width + window.pad_x) * shape.channels, line);
}

}  // namespace

void ReserveForPooling(Context& context, const Shape& unpooled, const Window& window) {
  const Shape padded = window.Padded(unpooled);
  const int64_t size = padded.size();
  context.ReserveLocal(padded == unpooled ? size : 2 * size, CeilDiv<int64_t>(size, 4),
                       CeilDiv<int64_t>(size, 4));
}

void PoolSample(const Context& context, int thread, const int8_t* sample, const Shape& shape,
                const Pooling& pooling, const Tensor& output, int n) {
  const Context::PerThread& local = context.local[thread];
  const Shape padded = pooling.window.Padded(shape);
  if (padded != shape) {
    int8_t* staged = local.bytes.get() + shape.size();
    std::memset(staged, INT8_MIN, padded.size());
    ForEachLine(shape, pooling.window, [&](int64_t from, int64_t to, int64_t size) {
      std::memcpy(staged + to, sample + from, size);
    });
    sample = staged;
  }
  const int64_t size = output.shape.size();
  context.kernels.pool(sample, {padded, output.shape, pooling.window}, local.sums.get(),
                       local.rows.get<uint8_t>());
  std::memcpy(output.sample(n), local.sums.get(), size);
  std::memcpy(pooling.indices + n * size, local.rows.get(), size);
}

void PoolBackwardSample(const Context& context, int thread, const Tensor& output_gradient,
                        const int8_t* relu_output, const Pooling& pooling, const Tensor& output,
                        int n) {
  const Context::PerThread& local = context.local[thread];
  const int64_t pooled = output_gradient.shape.size();
  const int8_t* gradients = output_gradient.sample(n);
  if (relu_output != nullptr) {
    context.kernels.relu_backward(gradients, relu_output + n * pooled, local.rows.get(), pooled);
    gradients = local.rows.get();
  }
  context.kernels.pool_backward(
      gradients, pooling.indices + n * pooled,
      {pooling.window.Padded(output.shape), output_gradient.shape, pooling.window},
      local.bytes.get());
  ForEachLine(output.shape, pooling.window, [&](int64_t to, int64_t from, int64_t size) {
    std::memcpy(output.sample(n) + to, local.bytes.get() + from, size);
  });
}

}  // namespace niti::cpu
