#ifndef NITI_CORE_BACKEND_CPU_POOLING_H_
#define NITI_CORE_BACKEND_CPU_POOLING_H_

#include <cstdint>

#include "core/backend/cpu/context.h"

// Max-pooling of one sample, in a thread's scratch. The kernels know no padding, and write past
// their outputs, where the next sample may be another thread's.

namespace niti::cpu {

void ReserveForPooling(Context& context, const Shape& unpooled, const Window& window);

// `sample` may be the start of the thread's `bytes`.
void PoolSample(const Context& context, int thread, const int8_t* sample, const Shape& shape,
                const Pooling& pooling, const Tensor& output, int n);

// `relu_output` may be null.
void PoolBackwardSample(const Context& context, int thread, const Tensor& output_gradient,
                        const int8_t* relu_output, const Pooling& pooling, const Tensor& output,
                        int n);

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_POOLING_H_
