#ifndef NITI_CORE_BACKEND_ARENA_H_
#define NITI_CORE_BACKEND_ARENA_H_

#include <cstdint>
#include <span>
#include <vector>

#include "core/backend/backend.h"

namespace niti {

// Hands out operands in a back end's memory, and frees them all when it goes.
class Arena {
 public:
  explicit Arena(Backend& backend) : backend_(backend) {}

  template <typename T>
  T* New(int64_t count) {
    buffers_.push_back(backend_.Allocate(count * sizeof(T)));
    bytes_ += count * static_cast<int64_t>(sizeof(T));
    return static_cast<T*>(buffers_.back().get());
  }

  int64_t bytes() const { return bytes_; }

  template <typename T>
  T* Copy(const std::vector<T>& values) {
    T* copy = New<T>(std::ssize(values));
    backend_.Upload(copy, values.data(), values.size() * sizeof(T));
    return copy;
  }

  template <typename T>
  std::vector<T> Read(const T* values, int64_t count) const {
    std::vector<T> copy(count);
    backend_.Download(copy.data(), values, count * sizeof(T));
    return copy;
  }

  Tensor NewTensor(const Shape& shape, int batch) {
    return {New<int8_t>(shape.size() * batch), New<int32_t>(batch), shape, batch};
  }

  Accumulators NewAccumulators(const Shape& shape, int batch) {
    return {New<int32_t>(shape.size() * batch), New<int32_t>(batch), New<uint32_t>(batch), shape,
            batch};
  }

  Gradient NewGradient(int64_t size) {
    return {New<int32_t>(size), New<int32_t>(1), New<uint32_t>(1)};
  }

 private:
  Backend& backend_;
  std::vector<Buffer> buffers_;
  int64_t bytes_ = 0;
};

}  // namespace niti

#endif  // NITI_CORE_BACKEND_ARENA_H_
