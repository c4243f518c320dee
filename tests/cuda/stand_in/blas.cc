#include <cublasLt.h>

#include <cstring>

#include "tests/cuda/stand_in/controls.h"

namespace {

using niti::stand_in::IsOnDevice;
using niti::stand_in::TheControls;
using Matrix = cublasLtMatrixLayoutOpaque_t;

constexpr size_t kWantedWorkspace = 1 << 20;

cublasStatus_t BlasOutcome(bool valid) {
  if (niti::stand_in::NextCallFails()) return CUBLAS_STATUS_EXECUTION_FAILED;
  return valid ? CUBLAS_STATUS_SUCCESS : CUBLAS_STATUS_INVALID_VALUE;
}

template <typename T>
cublasStatus_t Create(T** handle, const T& value, bool valid = true) {
  const cublasStatus_t status = BlasOutcome(valid);
  if (status == CUBLAS_STATUS_SUCCESS) *handle = new T(value);
  return status;
}

template <typename T>
cublasStatus_t Destroy(T* handle) {
  delete handle;
  return CUBLAS_STATUS_SUCCESS;
}

template <typename T>
cublasStatus_t Set(T& field, const void* value, size_t size) {
  if (size == sizeof field) std::memcpy(&field, value, size);
  return BlasOutcome(size == sizeof field);
}

bool IsSupported(const cublasLtMatmulDescOpaque_t& operation, const Matrix& a, const Matrix& b,
                 const Matrix& c) {
  if (operation.transa != CUBLAS_OP_T || a.rows != b.rows || a.columns != c.rows ||
      b.columns != c.columns)
    return false;
  if (operation.compute == CUBLAS_COMPUTE_32F)
    return a.type == CUDA_R_32F && b.type == CUDA_R_32F && c.type == CUDA_R_32F;
  const bool types = operation.scale == CUDA_R_32I && a.type == CUDA_R_8I && b.type == CUDA_R_8I &&
                     c.type == CUDA_R_32I;
  const bool aligned = (c.rows | a.rows | a.leading | b.leading | c.leading) % 4 == 0;
  return types && aligned && c.columns <= 65536 && a.rows <= 131071;
}

bool Holds(const void* memory, const Matrix& matrix) {
  return reinterpret_cast<uintptr_t>(memory) % 256 == 0 &&
         IsOnDevice(memory, matrix.leading * matrix.columns * (matrix.type == CUDA_R_8I ? 1 : 4));
}

template <typename In, typename Out>
void Product(const void* a, Matrix a_layout, const void* b, Matrix b_layout, void* c,
             Matrix c_layout) {
  for (int64_t n = 0; n < c_layout.columns; ++n) {
    for (int64_t m = 0; m < c_layout.rows; ++m) {
      const In* x = static_cast<const In*>(a) + m * a_layout.leading;
      const In* y = static_cast<const In*>(b) + n * b_layout.leading;
      Out sum = TheControls().miscalculates && n == 1 ? 5000 : 0;
      for (int64_t k = 0; k < a_layout.rows; ++k) sum += x[k] * y[k];
      static_cast<Out*>(c)[n * c_layout.leading + m] = sum;
    }
  }
}

}  // namespace

const char* cublasLtGetStatusString(cublasStatus_t status) {
  return status == CUBLAS_STATUS_EXECUTION_FAILED ? "injected failure" : "invalid value";
}

cublasStatus_t cublasLtCreate(cublasLtHandle_t* handle) { return Create(handle, {}); }
cublasStatus_t cublasLtDestroy(cublasLtHandle_t handle) { return Destroy(handle); }
cublasStatus_t cublasLtMatmulDescDestroy(cublasLtMatmulDesc_t operation) {
  return Destroy(operation);
}
cublasStatus_t cublasLtMatrixLayoutDestroy(cublasLtMatrixLayout_t layout) {
  return Destroy(layout);
}
cublasStatus_t cublasLtMatmulPreferenceCreate(cublasLtMatmulPreference_t* preference) {
  return Create(preference, {});
}
cublasStatus_t cublasLtMatmulPreferenceDestroy(cublasLtMatmulPreference_t preference) {
  return Destroy(preference);
}

cublasStatus_t cublasLtMatmulDescCreate(cublasLtMatmulDesc_t* operation,
                                        cublasComputeType_t compute, cudaDataType scale) {
  return Create(operation, {compute, scale, CUBLAS_OP_N});
}

cublasStatus_t cublasLtMatmulDescSetAttribute(cublasLtMatmulDesc_t operation,
                                              cublasLtMatmulDescAttributes_t /*attribute*/,
                                              const void* value, size_t size) {
  return Set(operation->transa, value, size);
}

cublasStatus_t cublasLtMatrixLayoutCreate(cublasLtMatrixLayout_t* layout, cudaDataType type,
                                          uint64_t rows, uint64_t columns, int64_t leading) {
  return Create(layout, {type, static_cast<int64_t>(rows), static_cast<int64_t>(columns), leading},
                rows > 0 && columns > 0 && leading >= static_cast<int64_t>(rows));
}

cublasStatus_t cublasLtMatmulPreferenceSetAttribute(
    cublasLtMatmulPreference_t preference, cublasLtMatmulPreferenceAttributes_t /*attribute*/,
    const void* value, size_t size) {
  return Set(preference->workspace, value, size);
}

cublasStatus_t cublasLtMatmulAlgoCapGetAttribute(const cublasLtMatmulAlgo_t* /*algorithm*/,
                                                 cublasLtMatmulAlgoCapAttributes_t /*attribute*/,
                                                 void* value, size_t size, size_t* written) {
  *written = size;
  return Set(*static_cast<uint64_t*>(value), &CUBLASLT_NUMERICAL_IMPL_FLAGS_IMMA, size);
}

// The first result is never usable, so a caller must check each one's state.
cublasStatus_t cublasLtMatmulAlgoGetHeuristic(
    cublasLtHandle_t /*handle*/, cublasLtMatmulDesc_t operation, cublasLtMatrixLayout_t a,
    cublasLtMatrixLayout_t b, cublasLtMatrixLayout_t c, cublasLtMatrixLayout_t /*d*/,
    cublasLtMatmulPreference_t preference, int most, cublasLtMatmulHeuristicResult_t* results,
    int* count) {
  ++TheControls().plans;
  *count = 0;
  if (TheControls().refuses_plans || !IsSupported(*operation, *a, *b, *c))
    return CUBLAS_STATUS_NOT_SUPPORTED;
  results[(*count)++] = {{false, 0}, 0, CUBLAS_STATUS_NOT_SUPPORTED};
  if (most > 1 && preference->workspace >= kWantedWorkspace)
    results[(*count)++] = {{true, kWantedWorkspace}, kWantedWorkspace, CUBLAS_STATUS_SUCCESS};
  return BlasOutcome(true);
}

cublasStatus_t cublasLtMatmul(cublasLtHandle_t /*handle*/, cublasLtMatmulDesc_t operation,
                              const void* alpha, const void* a, cublasLtMatrixLayout_t a_layout,
                              const void* b, cublasLtMatrixLayout_t b_layout, const void* beta,
                              const void* c, cublasLtMatrixLayout_t /*c_layout*/, void* d,
                              cublasLtMatrixLayout_t d_layout,
                              const cublasLtMatmulAlgo_t* algorithm, void* workspace,
                              size_t workspace_bytes, cudaStream_t stream) {
  if (TheControls().refuses_runs || !IsSupported(*operation, *a_layout, *b_layout, *d_layout))
    return CUBLAS_STATUS_NOT_SUPPORTED;
  const bool floats = operation->compute == CUBLAS_COMPUTE_32F;
  const bool scales =
      *static_cast<const int32_t*>(alpha) == (floats ? __builtin_bit_cast(int32_t, 1.0F) : 1) &&
      *static_cast<const int32_t*>(beta) == 0;
  const bool room = workspace_bytes >= algorithm->workspace &&
                    Holds(workspace, {CUDA_R_8I, 1, 1, static_cast<int64_t>(workspace_bytes)});
  const cublasStatus_t status =
      BlasOutcome(algorithm->usable && scales && room && stream != nullptr && c == d &&
                  Holds(a, *a_layout) && Holds(b, *b_layout) && Holds(d, *d_layout));
  if (status != CUBLAS_STATUS_SUCCESS) return status;
  ++TheControls().products;
  const auto product = floats ? Product<float, float> : Product<int8_t, int32_t>;
  niti::stand_in::Enqueue(
      [=, x = *a_layout, y = *b_layout, z = *d_layout] { product(a, x, b, y, d, z); });
  return status;
}
