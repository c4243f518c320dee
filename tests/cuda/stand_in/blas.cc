#include <cublasLt.h>

#include <algorithm>
#include <cstring>
#include <tuple>

#include "tests/cuda/stand_in/driver.h"

namespace {

using niti::stand_in::AllocationAt;
using niti::stand_in::driver_mutex;
using niti::stand_in::IsOnDevice;
using niti::stand_in::TheControls;
using Matrix = cublasLtMatrixLayoutOpaque_t;

constexpr size_t kWantedWorkspace = 1 << 20;

cublasStatus_t BlasOutcome(bool valid) {
  const niti::MutexLock lock(driver_mutex);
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
  if (a.batch != c.batch || b.batch != c.batch || (c.batch > 1 && TheControls().refuses_parts))
    return false;
  if (operation.compute != CUBLAS_COMPUTE_32I)
    return a.type == c.type && b.type == c.type && (c.type == CUDA_R_32F || c.type == CUDA_R_16F);
  const bool types = operation.scale == CUDA_R_32I && a.type == CUDA_R_8I && b.type == CUDA_R_8I &&
                     c.type == CUDA_R_32I;
  const bool aligned =
      (c.rows | a.rows | a.leading | b.leading | c.leading | a.batch_stride | b.batch_stride) % 4 ==
      0;
  return types && aligned && c.columns <= 65536 && a.rows <= 131071;
}

size_t BytesOf(const Matrix& matrix) {
  const int64_t count = (matrix.batch - 1) * matrix.batch_stride +
                        (matrix.columns - 1) * matrix.leading + matrix.rows;
  return count * (matrix.type == CUDA_R_8I ? 1 : 2) *
         (matrix.type == CUDA_R_32F || matrix.type == CUDA_R_32I ? 2 : 1);
}

// On sm_120, the library may read beyond a batch whose matrices interleave.
bool Interleaves(const Matrix& matrix) {
  return matrix.batch > 1 && matrix.batch_stride < matrix.columns * matrix.leading;
}

bool Holds(const void* memory, const Matrix& matrix, uint32_t alignment = 256) {
  return reinterpret_cast<uintptr_t>(memory) % alignment == 0 && !Interleaves(matrix) &&
         IsOnDevice(memory, BytesOf(matrix));
}

template <typename T>
struct Operand {
  T* data;
  Matrix layout;

  T* Column(int64_t part, int64_t column) const {
    return data + part * layout.batch_stride + column * layout.leading;
  }

  void Touch(bool writes) const {
    for (int64_t i = 0; i < layout.batch * layout.columns; ++i)
      niti::stand_in::Touch(Column(i / layout.columns, i % layout.columns), layout.rows * sizeof(T),
                            writes);
  }
};

// Its operands have been checked whole.
#ifndef __clang__
[[gnu::no_sanitize("address", "undefined"), gnu::target_clones("avx2", "default"),
  gnu::optimize("O3")]]
#endif
int32_t DotOf(const int8_t* x, const int8_t* y, int64_t count) {
  int32_t sum = 0;
  for (int64_t k = 0; k < count; ++k) sum += x[k] * y[k];
  return sum;
}

// A wrong product has one row that is a little off, and only where the right one is not zero.
void Product(const Operand<const int8_t>& a, const Operand<const int8_t>& b,
             const Operand<int32_t>& c, bool wrong) {
  a.Touch(false);
  b.Touch(false);
  c.Touch(true);
  for (int64_t part = 0; part < c.layout.batch; ++part) {
    for (int64_t n = 0; n < c.layout.columns; ++n) {
      const bool off =
          wrong && part == c.layout.batch - 1 && n == std::min<int64_t>(1, c.layout.columns - 1);
      int32_t* sums = c.Column(part, n);
      for (int64_t m = 0; m < c.layout.rows; ++m) {
        sums[m] = DotOf(a.Column(part, m), b.Column(part, n), a.layout.rows);
        if (off && sums[m] != 0) sums[m] += 5000;
      }
    }
  }
}

// Timing repeats a product with nothing in between, and it need be computed only once.
bool RepeatsLast(const void* layout, const void* result, bool wrong) {
  static std::tuple<int64_t, const void*, const void*, bool> last;
  const int64_t launch = TheControls().launches;
  return std::exchange(last, {launch, layout, result, wrong}) ==
         std::tuple(launch - 1, layout, result, wrong);
}

}  // namespace

const char* cublasLtGetStatusString(cublasStatus_t status) {
  return status == CUBLAS_STATUS_EXECUTION_FAILED ? "injected failure" : "invalid value";
}

cublasStatus_t cublasLtCreate(cublasLtHandle_t* handle) { return Create(handle, {}); }
cublasStatus_t cublasLtDestroy(cublasLtHandle_t handle) {
  cudaDeviceSynchronize();
  return Destroy(handle);
}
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

cublasStatus_t cublasLtMatrixLayoutSetAttribute(cublasLtMatrixLayout_t layout,
                                                cublasLtMatrixLayoutAttribute_t attribute,
                                                const void* value, size_t size) {
  return attribute == CUBLASLT_MATRIX_LAYOUT_BATCH_COUNT ? Set(layout->batch, value, size)
                                                         : Set(layout->batch_stride, value, size);
}

cublasStatus_t cublasLtMatmulPreferenceSetAttribute(cublasLtMatmulPreference_t preference,
                                                    cublasLtMatmulPreferenceAttributes_t attribute,
                                                    const void* value, size_t size) {
  if (attribute == CUBLASLT_MATMUL_PREF_MAX_WORKSPACE_BYTES)
    return Set(preference->workspace, value, size);
  return Set(preference->alignment[attribute - CUBLASLT_MATMUL_PREF_MIN_ALIGNMENT_B_BYTES], value,
             size);
}

cublasStatus_t cublasLtMatmulAlgoCapGetAttribute(const cublasLtMatmulAlgo_t* /*algorithm*/,
                                                 cublasLtMatmulAlgoCapAttributes_t /*attribute*/,
                                                 void* value, size_t size, size_t* written) {
  *written = size;
  return Set(*static_cast<uint64_t*>(value), &CUBLASLT_NUMERICAL_IMPL_FLAGS_IMMA, size);
}

// The first result is never usable, so a caller must check each one's state. The second is slow.
cublasStatus_t cublasLtMatmulAlgoGetHeuristic(
    cublasLtHandle_t /*handle*/, cublasLtMatmulDesc_t operation, cublasLtMatrixLayout_t a,
    cublasLtMatrixLayout_t b, cublasLtMatrixLayout_t c, cublasLtMatrixLayout_t /*d*/,
    cublasLtMatmulPreference_t preference, int most, cublasLtMatmulHeuristicResult_t* results,
    int* count) {
  const niti::MutexLock lock(driver_mutex);
  ++TheControls().plans;
  *count = 0;
  if (TheControls().refuses_plans || !IsSupported(*operation, *a, *b, *c))
    return CUBLAS_STATUS_NOT_SUPPORTED;
  results[(*count)++] = {{false, 0}, 0, CUBLAS_STATUS_NOT_SUPPORTED};
  for (const bool slow : {true, false}) {
    if (most > *count && preference->workspace >= kWantedWorkspace)
      results[(*count)++] = {
          {true, kWantedWorkspace, slow, *preference}, kWantedWorkspace, CUBLAS_STATUS_SUCCESS};
  }
  return BlasOutcome(true);
}

cublasStatus_t cublasLtMatmul(cublasLtHandle_t /*handle*/, cublasLtMatmulDesc_t operation,
                              const void* alpha, const void* a, cublasLtMatrixLayout_t a_layout,
                              const void* b, cublasLtMatrixLayout_t b_layout, const void* beta,
                              const void* c, cublasLtMatrixLayout_t /*c_layout*/, void* d,
                              cublasLtMatrixLayout_t d_layout,
                              const cublasLtMatmulAlgo_t* algorithm, void* workspace,
                              size_t workspace_bytes, cudaStream_t stream) {
  const niti::MutexLock lock(driver_mutex);
  if (TheControls().refuses_runs || !IsSupported(*operation, *a_layout, *b_layout, *d_layout))
    return CUBLAS_STATUS_NOT_SUPPORTED;
  const bool floats = operation->compute != CUBLAS_COMPUTE_32I;
  const auto& alignment = algorithm->assumed.alignment;
  const bool scales =
      *static_cast<const int32_t*>(alpha) == (floats ? __builtin_bit_cast(int32_t, 1.0F) : 1) &&
      *static_cast<const int32_t*>(beta) == 0;
  const bool room = workspace_bytes >= algorithm->workspace &&
                    Holds(workspace, {CUDA_R_8I, static_cast<int64_t>(workspace_bytes), 1, 0});
  const cublasStatus_t status =
      BlasOutcome(algorithm->usable && scales && room && niti::stand_in::TakesWork(stream) &&
                  c == d && Holds(a, *a_layout) && Holds(b, *b_layout, alignment[0]) &&
                  Holds(d, *d_layout, std::max(alignment[1], alignment[2])));
  if (status != CUBLAS_STATUS_SUCCESS) return status;
  const auto run = [=, slow = algorithm->slow, x = *a_layout, y = *b_layout,
                    z = *d_layout](bool replayed) {
    using enum niti::stand_in::Wrong;
    niti::stand_in::Controls& controls = TheControls();
    ++controls.products;
    controls.slow_products += slow ? 1 : 0;
    controls.microseconds += slow ? 20 : 10;
    controls.most_parts = std::max<int64_t>(controls.most_parts, z.batch);
    const bool wrong = controls.wrong_algorithms == kAll ||
                       (controls.wrong_algorithms == kFastest && !slow) ||
                       (replayed && x.rows >= controls.wrong_in_graphs_from);
    // Nobody reads a yardstick's result.
    if (floats || RepeatsLast(d_layout, d, wrong)) return;
    Product({static_cast<const int8_t*>(a), x}, {static_cast<const int8_t*>(b), y},
            {static_cast<int32_t*>(d), z}, wrong);
  };
  niti::stand_in::Enqueue(
      stream, {run, {AllocationAt(a), AllocationAt(b), AllocationAt(d), AllocationAt(workspace)}});
  return status;
}
