#include "core/backend/cuda/gemm.h"
#include "core/backend/cuda/launch.h"

namespace niti::cuda {
namespace {

struct PlainProduct {
  const int8_t* a;
  const int8_t* b;
  int32_t* c;
  GemmShape shape;

  __device__ void operator()(uint32_t row, uint32_t column) const {
    int32_t sum = 0;
    for (int64_t k = 0; k < shape.depth; ++k)
      sum += a[row * shape.a_stride + k] * b[column * shape.depth + k];
    c[row * shape.c_stride + column] = sum;
  }
};

}  // namespace

void MultiplyPlainly(const Device& device, const GemmShape& shape, const int8_t* a, const int8_t* b,
                     int32_t* c) {
  Launch(device, shape.rows, shape.columns, PlainProduct{a, b, c, shape});
}

}  // namespace niti::cuda
