#ifndef NITI_CORE_BACKEND_CUDA_GEMM_H_
#define NITI_CORE_BACKEND_CUDA_GEMM_H_

#include <cublasLt.h>

#include <cstdint>
#include <map>
#include <memory>
#include <tuple>

#include "core/backend/cuda/device.h"

namespace niti::cuda {

// Limits that keep every product within what cuBLASLt does exactly, on tensor cores.
inline constexpr int64_t kPadding = 16;  // `columns` and `depth` are multiples of this
inline constexpr int64_t kMostRows = 65536;
inline constexpr int64_t kMostDepth = 65536;

// c[rows][columns] = a[rows][depth] x b[columns][depth], all dense and aligned to 256 bytes.
struct GemmShape {
  int64_t rows = 0;
  int64_t columns = 0;
  int64_t depth = 0;
  bool floats = false;  // float32, as a yardstick for benchmarks; otherwise int8 to int32

  auto operator<=>(const GemmShape&) const = default;
};

// Matrix products through cuBLASLt. A plain kernel of ours serves the shapes that it refuses.
class Gemm {
 public:
  explicit Gemm(const Device& device);

  // Finds the shape's algorithm, once. Returns whether it uses tensor cores.
  bool Prepare(const GemmShape& shape) { return PlanFor(shape).tensor_cores; }

  void Multiply(const GemmShape& shape, const void* a, const void* b, void* c);

 private:
  struct Plan {
    std::shared_ptr<cublasLtMatmulDescOpaque_t> operation;
    std::shared_ptr<cublasLtMatrixLayoutOpaque_t> a, b, c;
    cublasLtMatmulAlgo_t algorithm{};
    bool accepted = false;
    bool tensor_cores = false;
  };

  Plan& PlanFor(const GemmShape& shape);
  void ChooseAlgorithm(Plan& plan) const;

  const Device& device_;
  size_t workspace_bytes_;
  Buffer workspace_;
  std::shared_ptr<cublasLtContext> handle_;
  std::map<GemmShape, Plan> plans_;
};

}  // namespace niti::cuda

#endif  // NITI_CORE_BACKEND_CUDA_GEMM_H_
