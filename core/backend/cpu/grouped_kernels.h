#ifndef NITI_CORE_BACKEND_CPU_GROUPED_KERNELS_H_
#define NITI_CORE_BACKEND_CPU_GROUPED_KERNELS_H_

#include <cstdint>

#include "core/base/shape.h"

namespace niti::cpu {

// The products of a convolution in groups, for one sample.
struct GroupedKernels {
  void (*forward)(const ConvShape& shape, const int8_t* input, const int8_t* weights,
                  int32_t* sums);
  void (*input_gradient)(const ConvShape& shape, const int8_t* output_gradient,
                         const int8_t* weights, int32_t* sums);
  // Adds the output pixels [first, end) to `sums`.
  void (*weight_gradient)(const ConvShape& shape, const int8_t* input,
                          const int8_t* output_gradient, int64_t first, int64_t end, int32_t* sums);
};

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_GROUPED_KERNELS_H_
