#include "core/backend/cuda/gemm.h"

#include <array>

#include "core/backend/cuda/launch.h"
#include "core/base/error.h"

namespace niti::cuda {
namespace {

void CheckBlas(cublasStatus_t status, const char* deed) {
  if (status != CUBLAS_STATUS_SUCCESS)
    throw RunError("cuBLASLt cannot ", deed, ": ", cublasLtGetStatusString(status));
}

std::shared_ptr<cublasLtMatrixLayoutOpaque_t> DenseLayout(cudaDataType type, int64_t rows,
                                                          int64_t columns) {
  cublasLtMatrixLayout_t layout = nullptr;
  CheckBlas(cublasLtMatrixLayoutCreate(&layout, type, rows, columns, rows), "describe a matrix");
  return {layout, cublasLtMatrixLayoutDestroy};
}

struct PlainProduct {
  const int8_t* a;
  const int8_t* b;
  int32_t* c;
  int64_t columns;
  int64_t depth;

  __device__ void operator()(uint32_t row, uint32_t column) const {
    int32_t sum = 0;
    for (int64_t k = 0; k < depth; ++k) sum += a[row * depth + k] * b[column * depth + k];
    c[row * columns + column] = sum;
  }
};

}  // namespace

Gemm::Gemm(const Device& device)
    : device_(device),
      workspace_bytes_(device.major_version() >= 9 ? 32 << 20 : 4 << 20),
      workspace_(device.Allocate(workspace_bytes_)) {
  cublasLtHandle_t handle = nullptr;
  CheckBlas(cublasLtCreate(&handle), "start");
  handle_.reset(handle, cublasLtDestroy);
}

// cuBLASLt is column-major, so our b is its transposed A, and our a is its B: the TN form that
// tensor cores need.
Gemm::Plan& Gemm::PlanFor(const GemmShape& shape) {
  if (const auto known = plans_.find(shape); known != plans_.end()) return known->second;
  const cudaDataType in = shape.floats ? CUDA_R_32F : CUDA_R_8I;
  const cudaDataType out = shape.floats ? CUDA_R_32F : CUDA_R_32I;
  cublasLtMatmulDesc_t operation = nullptr;
  CheckBlas(cublasLtMatmulDescCreate(&operation,
                                     shape.floats ? CUBLAS_COMPUTE_32F : CUBLAS_COMPUTE_32I, out),
            "describe a product");
  Plan plan;
  plan.operation.reset(operation, cublasLtMatmulDescDestroy);
  const cublasOperation_t transpose = CUBLAS_OP_T;
  CheckBlas(cublasLtMatmulDescSetAttribute(operation, CUBLASLT_MATMUL_DESC_TRANSA, &transpose,
                                           sizeof transpose),
            "describe a product");
  plan.a = DenseLayout(in, shape.depth, shape.columns);
  plan.b = DenseLayout(in, shape.depth, shape.rows);
  plan.c = DenseLayout(out, shape.columns, shape.rows);
  ChooseAlgorithm(plan);
  return plans_[shape] = plan;
}

void Gemm::ChooseAlgorithm(Plan& plan) const {
  cublasLtMatmulPreference_t preference = nullptr;
  CheckBlas(cublasLtMatmulPreferenceCreate(&preference), "choose an algorithm");
  const std::shared_ptr<void> owner(preference, cublasLtMatmulPreferenceDestroy);
  CheckBlas(
      cublasLtMatmulPreferenceSetAttribute(preference, CUBLASLT_MATMUL_PREF_MAX_WORKSPACE_BYTES,
                                           &workspace_bytes_, sizeof workspace_bytes_),
      "choose an algorithm");
  std::array<cublasLtMatmulHeuristicResult_t, 4> results{};
  int count = 0;
  const cublasStatus_t status = cublasLtMatmulAlgoGetHeuristic(
      handle_.get(), plan.operation.get(), plan.a.get(), plan.b.get(), plan.c.get(), plan.c.get(),
      preference, results.size(), results.data(), &count);
  if (status == CUBLAS_STATUS_NOT_SUPPORTED) return;
  CheckBlas(status, "choose an algorithm");
  for (int i = 0; i < count && !plan.accepted; ++i) {
    if (results[i].state != CUBLAS_STATUS_SUCCESS || results[i].workspaceSize > workspace_bytes_)
      continue;
    plan.algorithm = results[i].algo;
    plan.accepted = true;
    uint64_t flags = 0;
    size_t written = 0;
    CheckBlas(
        cublasLtMatmulAlgoCapGetAttribute(&plan.algorithm, CUBLASLT_ALGO_CAP_NUMERICAL_IMPL_FLAGS,
                                          &flags, sizeof flags, &written),
        "describe an algorithm");
    plan.tensor_cores = (flags & CUBLASLT_NUMERICAL_IMPL_FLAGS_IMMA) != 0;
  }
}

void Gemm::Multiply(const GemmShape& shape, const void* a, const void* b, void* c) {
  Plan& plan = PlanFor(shape);
  if (plan.accepted) {
    const uint32_t one = shape.floats ? 0x3F800000 : 1;  // the bits of 1.0f
    const uint32_t zero = 0;
    const cublasStatus_t status =
        cublasLtMatmul(handle_.get(), plan.operation.get(), &one, b, plan.a.get(), a, plan.b.get(),
                       &zero, c, plan.c.get(), c, plan.c.get(), &plan.algorithm, workspace_.get(),
                       workspace_bytes_, device_.stream());
    if (status != CUBLAS_STATUS_NOT_SUPPORTED) return CheckBlas(status, "multiply");
    plan.accepted = plan.tensor_cores = false;
  }
  if (shape.floats) throw RunError("cuBLASLt refuses a float32 product");
  Launch(device_, shape.rows, shape.columns,
         PlainProduct{static_cast<const int8_t*>(a), static_cast<const int8_t*>(b),
                      static_cast<int32_t*>(c), shape.columns, shape.depth});
}

}  // namespace niti::cuda
