#ifndef NITI_CORE_BACKEND_CPU_CONTEXT_H_
#define NITI_CORE_BACKEND_CPU_CONTEXT_H_

#include <algorithm>
#include <cstdint>
#include <vector>

#include "core/backend/cpu/kernels.h"
#include "core/backend/cpu/thread_pool.h"
#include "core/backend/reference/reference_backend.h"
#include "core/base/resources.h"

namespace niti::cpu {

// Memory for the length of one operation. It only grows, so after planning and one step it is
// never allocated again.
class Scratch {
 public:
  // May move the memory and lose its contents.
  void Reserve(int64_t bytes) {
    if (buffer_ != nullptr && bytes <= size_) return;
    buffer_.reset();
    buffer_ = ReferenceBackend().Allocate(bytes);
    AdviseHugePages(buffer_.get(), bytes);
    size_ = bytes;
  }

  template <typename T = int8_t>
  T* get() const {
    return static_cast<T*>(buffer_.get());
  }

 private:
  Buffer buffer_;
  int64_t size_ = 0;
};

// What the operations of one CPU back end share.
struct Context {
  struct alignas(kApart) PerThread {
    Scratch bytes;
    Scratch sums;
    Scratch rows;
    Scratch block;  // sums on their way to int8
    std::vector<int64_t> outliers;
  };

  Context(const Kernels& isa, int threads) : kernels(isa), pool(threads), local(threads) {}

  void ReserveLocal(int64_t bytes, int64_t sums, int64_t rows = 0) {
    for (PerThread& thread : local) {
      thread.bytes.Reserve(bytes);
      thread.sums.Reserve(sums * 4);
      thread.rows.Reserve(rows * 4);
    }
  }

  // Runs body(first, count, thread) over [0, total), in pieces of `piece`.
  template <typename Body>
  void ForPieces(int64_t total, int64_t piece, const Body& body) {
    pool.For(CeilDiv(total, piece), [&](int64_t task, int thread) {
      body(task * piece, std::min(piece, total - task * piece), thread);
    });
  }

  // Runs body(n, thread) for each sample, in pieces large enough to be worth a handover.
  template <typename Body>
  void ForSamples(int batch, const Shape& shape, const Body& body) {
    ForPieces(batch, CeilDiv<int64_t>(8192, shape.size()),
              [&](int64_t first, int64_t count, int thread) {
                for (int64_t n = first; n < first + count; ++n) body(static_cast<int>(n), thread);
              });
  }

  const Kernels& kernels;
  ThreadPool pool;
  std::vector<PerThread> local;
  Scratch packed;  // operand B
  Scratch staged;  // operand A, where threads share it
  Scratch totals;
};

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_CONTEXT_H_
