#ifndef NITI_CORE_BACKEND_CUDA_GEMM_H_
#define NITI_CORE_BACKEND_CUDA_GEMM_H_

#include <cublasLt.h>

#include <cstdint>
#include <map>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "core/backend/cuda/device.h"

namespace niti::cuda {

// Limits that keep every product within what cuBLASLt does exactly, on tensor cores.
inline constexpr int64_t kPadding = 16;  // `depth` is a multiple of this, and `columns` of 4
inline constexpr int64_t kMostRows = 65536;
inline constexpr int64_t kMostDepth = 65536;
// Tiles of a result that keep a large GPU busy.
inline constexpr int64_t kEnoughTiles = 96;

// c[rows][columns] = a[rows][depth] x b[columns][depth]. Rows start at multiples of 16 bytes.
// Several parts are so many products of that shape, whose matrices follow one another. They never
// interleave, since on sm_120 cuBLASLt may then read out of bounds.
struct GemmShape {
  int64_t rows = 0;
  int64_t columns = 0;
  int64_t depth = 0;
  int64_t a_stride = 0;
  int64_t c_stride = 0;
  int64_t parts = 1;
  int64_t floats = 0;  // 0 for int8 to int32; for a yardstick, one more than its FloatFormat

  auto operator<=>(const GemmShape&) const = default;
};

// By a kernel of ours, for a shape of one part.
void MultiplyPlainly(const Device& device, const GemmShape& shape, const int8_t* a, const int8_t* b,
                     int32_t* c);

// Matrix products through cuBLASLt. A plain kernel of ours serves the shapes that it refuses, or
// gets wrong.
class Gemm {
 public:
  explicit Gemm(const Device& device);

  // Whether the library has a correct algorithm for a shape of several parts. Warns if it has none.
  bool TakesParts(const GemmShape& shape);

  // Finds the fastest of the shape's correct algorithms, once. Returns whether it uses tensor
  // cores.
  bool Prepare(const GemmShape& shape);

  void Multiply(const GemmShape& shape, const void* a, const void* b, void* c);

  // One for each shape that is slower than it should be.
  std::vector<std::string> TakeWarnings() { return std::exchange(warnings_, {}); }

 private:
  struct Plan {
    std::shared_ptr<cublasLtMatmulDescOpaque_t> operation;
    std::shared_ptr<cublasLtMatrixLayoutOpaque_t> a, b, c;
    cublasLtMatmulAlgo_t algorithm{};
    bool accepted = false;
    bool tensor_cores = false;
    bool told = false;
  };

  struct Operands {
    const void* a;
    const void* b;
    void* c;
  };

  Plan& PlanFor(const GemmShape& shape);
  std::vector<cublasLtMatmulAlgo_t> Candidates(const Plan& plan) const;
  // Tries each, since the library may offer one and then refuse to run it, or get it wrong.
  void ChooseAlgorithm(const GemmShape& shape, Plan& plan);
  // In microseconds, or -1 if it is refused.
  int64_t TimeOf(const GemmShape& shape, const Plan& plan, const Operands& operands) const;
  cublasStatus_t Call(const GemmShape& shape, const Plan& plan, const Operands& operands) const;

  const Device& device_;
  size_t workspace_bytes_;
  Buffer workspace_;
  std::shared_ptr<cublasLtContext> handle_;
  std::map<GemmShape, Plan> plans_;
  std::vector<std::string> warnings_;
  bool met_wrong_algorithm_ = false;
};

}  // namespace niti::cuda

#endif  // NITI_CORE_BACKEND_CUDA_GEMM_H_
