#include "core/backend/cuda/trial.h"

#include "core/arith/random.h"
#include "core/backend/cuda/launch.h"

namespace niti::cuda {
namespace {

// Odd, so that no single error is lost when the sums wrap.
__device__ __forceinline__ uint64_t WeightOf(RandomKey key, uint32_t column) {
  return key.Bits(column) | 1;
}

struct FillAtRandom {
  RandomKey key;
  uint32_t* to;

  __device__ void operator()(uint32_t /*row*/, uint32_t run) const {
    Run<uint32_t, 4> words;
    NITI_UNROLL
    for (uint32_t i = 0; i < 4; ++i) words.at[i] = key.Bits(4 * run + i);
    StoreRun(to + 4 * int64_t{run}, words);
  }
};

struct FoldColumns {
  RandomKey key;
  const int8_t* b;
  uint64_t* folded;
  GemmShape shape;

  __device__ void operator()(uint32_t part, uint32_t k) const {
    uint64_t sum = 0;
    for (uint32_t column = 0; column < shape.columns; ++column)
      sum += WeightOf(key, column) * b[(part * shape.columns + column) * shape.depth + k];
    folded[part * shape.depth + k] = sum;
  }
};

struct CompareRow {
  RandomKey key;
  const int8_t* a;
  const uint64_t* folded;
  const int32_t* c;
  uint32_t* wrong;
  GemmShape shape;

  __device__ void operator()(uint32_t part, uint32_t line) const {
    const int64_t row = part * shape.rows + line;
    uint64_t difference = 0;
    for (int64_t k = 0; k < shape.depth; ++k)
      difference += folded[part * shape.depth + k] * a[row * shape.a_stride + k];
    for (uint32_t column = 0; column < shape.columns; ++column)
      difference -= WeightOf(key, column) * c[row * shape.c_stride + column];
    if (difference != 0) atomicOr(wrong, 1U);
  }
};

Buffer NewOperand(const Device& device, const GemmShape& shape, int64_t values, uint64_t seed) {
  if (shape.floats != 0) return device.Allocate(4 * values);
  Buffer operand = device.Allocate(RoundUp<int64_t>(values, 16));
  Launch(device, 1, CeilDiv<int64_t>(values, 16),
         FillAtRandom{SeedKey(seed), static_cast<uint32_t*>(operand.get())});
  return operand;
}

}  // namespace

Trial::Trial(const Device& device, const GemmShape& shape)
    : device_(device),
      shape_(shape),
      a_(NewOperand(device, shape, shape.parts * shape.rows * shape.a_stride, 1)),
      b_(NewOperand(device, shape, shape.parts * shape.columns * shape.depth, 2)),
      c_(device.Allocate(ResultBytes())),
      folded_(device.Allocate(8 * shape.parts * shape.depth)),
      wrong_(device.Allocate(4)) {
  if (shape.floats != 0) return;
  Launch(device, shape.parts, shape.depth,
         FoldColumns{SeedKey(3), static_cast<const int8_t*>(b()),
                     static_cast<uint64_t*>(folded_.get()), shape});
}

void Trial::ClearResult() const {
  device_.Zero(c(), ResultBytes());
  device_.queue().Flush();
}

bool Trial::HasRightResult() const {
  if (shape_.floats != 0) return true;
  uint32_t wrong = 0;
  device_.Zero(wrong_.get(), sizeof wrong);
  Launch(device_, shape_.parts, shape_.rows,
         CompareRow{SeedKey(3), static_cast<const int8_t*>(a()),
                    static_cast<const uint64_t*>(folded_.get()), static_cast<const int32_t*>(c()),
                    static_cast<uint32_t*>(wrong_.get()), shape_});
  device_.Download(&wrong, wrong_.get(), sizeof wrong);
  return wrong == 0;
}

}  // namespace niti::cuda
