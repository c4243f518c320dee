#ifndef NITI_CORE_RUNTIME_TENSOR_TYPE_H_
#define NITI_CORE_RUNTIME_TENSOR_TYPE_H_

#include <cstdint>

#include "core/base/geometry.h"

namespace niti {

enum class DataType : uint8_t { kInt8, kUint8, kInt16, kInt32, kInt64 };

constexpr int SizeOf(DataType type) {
  switch (type) {
    case DataType::kInt8:
    case DataType::kUint8:
      return 1;
    case DataType::kInt16:
      return 2;
    case DataType::kInt32:
      return 4;
    case DataType::kInt64:
      break;
  }
  return 8;
}

// Which elements share an exponent. An element stands for its value times 2^exponent.
enum class ExponentAxis : uint8_t {
  kFixed,   // all of them, and it is known before a step runs, as a weight's is
  kSample,  // a sample's, or all of them if the tensor is not batched
  kRow,     // the channels of one pixel
};

struct TensorType {
  DataType dtype = DataType::kInt8;
  Shape shape;          // of one sample
  bool batched = true;  // otherwise there is one sample, whatever the batch
  ExponentAxis axis = ExponentAxis::kSample;

  constexpr int samples(int batch) const { return batched ? batch : 1; }
  constexpr int64_t elements(int batch) const { return shape.size() * samples(batch); }
  constexpr int64_t bytes(int batch) const { return elements(batch) * SizeOf(dtype); }

  // How many exponents are kept beside the data. Each has a range too, which accumulators use.
  constexpr int64_t exponents(int batch) const {
    if (axis == ExponentAxis::kFixed) return 0;
    return samples(batch) * (axis == ExponentAxis::kRow ? shape.pixels() : 1);
  }
};

// An activation, or its gradient.
constexpr TensorType Int8Type(const Shape& shape) { return {DataType::kInt8, shape}; }

constexpr TensorType AccumulatorType(const Shape& shape) { return {DataType::kInt32, shape}; }

// The gradient of a parameter that has `rows` values for each filter.
constexpr TensorType GradientType(int64_t rows, int filters) {
  return {DataType::kInt32, {1, static_cast<int>(rows), filters}, false};
}

// Parameters and constants.
constexpr TensorType ArrayType(DataType dtype, int64_t size) {
  return {dtype, {1, 1, static_cast<int>(size)}, false, ExponentAxis::kFixed};
}

// Labels and indices, which have no exponent.
constexpr TensorType IndexType(DataType dtype, const Shape& shape) {
  return {dtype, shape, true, ExponentAxis::kFixed};
}

}  // namespace niti

#endif  // NITI_CORE_RUNTIME_TENSOR_TYPE_H_
