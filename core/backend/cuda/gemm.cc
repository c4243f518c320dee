#include "core/backend/cuda/gemm.h"

#include <array>

#include "core/backend/cuda/trial.h"
#include "core/base/error.h"

namespace niti::cuda {
namespace {

struct Types {
  cudaDataType in;
  cudaDataType out;
  cublasComputeType_t compute;
};

// By a shape's `floats`.
constexpr std::array<Types, 4> kTypes = {{{CUDA_R_8I, CUDA_R_32I, CUBLAS_COMPUTE_32I},
                                          {CUDA_R_32F, CUDA_R_32F, CUBLAS_COMPUTE_32F},
                                          {CUDA_R_32F, CUDA_R_32F, CUBLAS_COMPUTE_32F_FAST_TF32},
                                          {CUDA_R_16F, CUDA_R_16F, CUBLAS_COMPUTE_32F}}};

void CheckBlas(cublasStatus_t status, const char* deed) {
  if (status != CUBLAS_STATUS_SUCCESS)
    throw RunError("cuBLASLt cannot ", deed, ": ", cublasLtGetStatusString(status));
}

std::shared_ptr<cublasLtMatrixLayoutOpaque_t> LayoutOf(cudaDataType type, int64_t rows,
                                                       int64_t columns, int64_t stride,
                                                       int64_t parts) {
  cublasLtMatrixLayout_t layout = nullptr;
  CheckBlas(cublasLtMatrixLayoutCreate(&layout, type, rows, columns, stride), "describe a matrix");
  std::shared_ptr<cublasLtMatrixLayoutOpaque_t> owner(layout, cublasLtMatrixLayoutDestroy);
  if (parts == 1) return owner;
  const auto count = static_cast<int32_t>(parts);
  const int64_t part_stride = columns * stride;
  CheckBlas(cublasLtMatrixLayoutSetAttribute(layout, CUBLASLT_MATRIX_LAYOUT_BATCH_COUNT, &count,
                                             sizeof count),
            "describe a matrix");
  CheckBlas(cublasLtMatrixLayoutSetAttribute(layout, CUBLASLT_MATRIX_LAYOUT_STRIDED_BATCH_OFFSET,
                                             &part_stride, sizeof part_stride),
            "describe a matrix");
  return owner;
}

std::shared_ptr<CUevent_st> Stamp(cudaStream_t stream) {
  cudaEvent_t event = nullptr;
  Check(cudaEventCreate(&event), "time a product");
  std::shared_ptr<CUevent_st> owner(event, cudaEventDestroy);
  Check(cudaEventRecord(event, stream), "time a product");
  return owner;
}

}  // namespace

Gemm::Gemm(const Device& device)
    : device_(device),
      workspace_bytes_(device.major_version() >= 9 ? 32 << 20 : 4 << 20),
      workspace_(device.Allocate(workspace_bytes_)) {
  cublasLtHandle_t handle = nullptr;
  CheckBlas(cublasLtCreate(&handle), "start");
  handle_.reset(handle, [](cublasLtHandle_t own) {
    const MutexLock lock(capture_mutex);
    cublasLtDestroy(own);
  });
}

// cuBLASLt is column-major, so our b is its transposed A, and our a is its B: the TN form that
// tensor cores need.
Gemm::Plan& Gemm::PlanFor(const GemmShape& shape) {
  if (const auto known = plans_.find(shape); known != plans_.end()) return known->second;
  const Types& types = kTypes.at(shape.floats);
  cublasLtMatmulDesc_t operation = nullptr;
  CheckBlas(cublasLtMatmulDescCreate(&operation, types.compute,
                                     shape.floats == 0 ? CUDA_R_32I : CUDA_R_32F),
            "describe a product");
  Plan plan;
  plan.operation.reset(operation, cublasLtMatmulDescDestroy);
  const cublasOperation_t transpose = CUBLAS_OP_T;
  CheckBlas(cublasLtMatmulDescSetAttribute(operation, CUBLASLT_MATMUL_DESC_TRANSA, &transpose,
                                           sizeof transpose),
            "describe a product");
  plan.a = LayoutOf(types.in, shape.depth, shape.columns, shape.depth, shape.parts);
  plan.b = LayoutOf(types.in, shape.depth, shape.rows, shape.a_stride, shape.parts);
  plan.c = LayoutOf(types.out, shape.columns, shape.rows, shape.c_stride, shape.parts);
  ChooseAlgorithm(shape, plan);
  return plans_[shape] = plan;
}

std::vector<cublasLtMatmulAlgo_t> Gemm::Candidates(const Plan& plan) const {
  cublasLtMatmulPreference_t preference = nullptr;
  CheckBlas(cublasLtMatmulPreferenceCreate(&preference), "choose an algorithm");
  const std::shared_ptr<void> owner(preference, cublasLtMatmulPreferenceDestroy);
  const auto prefer = [&](cublasLtMatmulPreferenceAttributes_t attribute, auto value) {
    CheckBlas(cublasLtMatmulPreferenceSetAttribute(preference, attribute, &value, sizeof value),
              "choose an algorithm");
  };
  prefer(CUBLASLT_MATMUL_PREF_MAX_WORKSPACE_BYTES, uint64_t{workspace_bytes_});
  for (const auto operand :
       {CUBLASLT_MATMUL_PREF_MIN_ALIGNMENT_B_BYTES, CUBLASLT_MATMUL_PREF_MIN_ALIGNMENT_C_BYTES,
        CUBLASLT_MATMUL_PREF_MIN_ALIGNMENT_D_BYTES})
    prefer(operand, uint32_t{16});
  std::array<cublasLtMatmulHeuristicResult_t, 6> results{};
  int count = 0;
  const cublasStatus_t status = cublasLtMatmulAlgoGetHeuristic(
      handle_.get(), plan.operation.get(), plan.a.get(), plan.b.get(), plan.c.get(), plan.c.get(),
      preference, results.size(), results.data(), &count);
  if (status == CUBLAS_STATUS_NOT_SUPPORTED) return {};
  CheckBlas(status, "choose an algorithm");
  std::vector<cublasLtMatmulAlgo_t> usable;
  for (int i = 0; i < count; ++i) {
    if (results[i].state == CUBLAS_STATUS_SUCCESS && results[i].workspaceSize <= workspace_bytes_)
      usable.push_back(results[i].algo);
  }
  return usable;
}

cublasStatus_t Gemm::Call(const GemmShape& shape, const Plan& plan,
                          const Operands& operands) const {
  const uint32_t one = shape.floats == 0 ? 1 : 0x3F800000;  // the bits of 1.0f
  const uint32_t zero = 0;
  return cublasLtMatmul(handle_.get(), plan.operation.get(), &one, operands.b, plan.a.get(),
                        operands.a, plan.b.get(), &zero, operands.c, plan.c.get(), operands.c,
                        plan.c.get(), &plan.algorithm, workspace_.get(), workspace_bytes_,
                        device_.queue().stream());
}

int64_t Gemm::TimeOf(const GemmShape& shape, const Plan& plan, const Operands& operands) const {
  const cublasStatus_t first = Call(shape, plan, operands);
  if (first == CUBLAS_STATUS_NOT_SUPPORTED) return -1;
  CheckBlas(first, "multiply");
  const auto start = Stamp(device_.queue().stream());
  for (int turn = 0; turn < 3; ++turn) CheckBlas(Call(shape, plan, operands), "multiply");
  const auto end = Stamp(device_.queue().stream());
  device_.Wait();
  float milliseconds = 0;
  Check(cudaEventElapsedTime(&milliseconds, start.get(), end.get()), "time a product");
  return static_cast<int64_t>(1000 * milliseconds);
}

void Gemm::ChooseAlgorithm(const GemmShape& shape, Plan& plan) {
  const std::vector<cublasLtMatmulAlgo_t> candidates = Candidates(plan);
  if (candidates.empty()) return;
  const Trial trial(device_, shape);
  int64_t best = INT64_MAX;
  Plan tried = plan;
  for (const cublasLtMatmulAlgo_t& candidate : candidates) {
    tried.algorithm = candidate;
    trial.ClearResult();
    const int64_t time = TimeOf(shape, tried, {trial.a(), trial.b(), trial.c()});
    if (time < 0 || time >= best) continue;
    if (trial.HasRightResult()) {
      best = time;
      plan.algorithm = candidate;
      plan.accepted = true;
    } else if (!std::exchange(met_wrong_algorithm_, true)) {
      warnings_.emplace_back(
          "some of cuBLASLt's int8 algorithms give wrong results here, and are not used; CUDA 13.0 "
          "Update 1 mends known faults");
    }
  }
  if (!plan.accepted) return;
  uint64_t flags = 0;
  size_t written = 0;
  CheckBlas(
      cublasLtMatmulAlgoCapGetAttribute(&plan.algorithm, CUBLASLT_ALGO_CAP_NUMERICAL_IMPL_FLAGS,
                                        &flags, sizeof flags, &written),
      "describe an algorithm");
  plan.tensor_cores = (flags & CUBLASLT_NUMERICAL_IMPL_FLAGS_IMMA) != 0;
}

bool Gemm::TakesParts(const GemmShape& shape) {
  Plan& plan = PlanFor(shape);
  if (!plan.accepted && !std::exchange(plan.told, true)) {
    warnings_.push_back(Concat("cuBLASLt has no algorithm for a batch of ", shape.parts,
                               " int8 products, so a weight gradient of ", shape.rows, " x ",
                               shape.columns, " is summed in one part, more slowly"));
  }
  return plan.accepted;
}

bool Gemm::Prepare(const GemmShape& shape) {
  Plan& plan = PlanFor(shape);
  if (!plan.accepted && shape.floats != 0) throw RunError("cuBLASLt refuses a product of floats");
  if (!plan.accepted && !std::exchange(plan.told, true)) {
    warnings_.push_back(Concat("cuBLASLt has no algorithm for the int8 product of ", shape.rows,
                               " x ", shape.depth, " by ", shape.depth, " x ", shape.columns,
                               ", so a plain kernel does it, far more slowly"));
  }
  return plan.tensor_cores;
}

void Gemm::Multiply(const GemmShape& shape, const void* a, const void* b, void* c) {
  const Plan& plan = PlanFor(shape);
  if (!plan.accepted) {
    return MultiplyPlainly(device_, shape, static_cast<const int8_t*>(a),
                           static_cast<const int8_t*>(b), static_cast<int32_t*>(c));
  }
  const Operands operands{a, b, c};
  device_.Call(std::array<const void*, 4>{&plan, a, b, c},
               [=, this, &plan] { CheckBlas(Call(shape, plan, operands), "multiply"); });
}

}  // namespace niti::cuda
