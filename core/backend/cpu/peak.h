#ifndef NITI_CORE_BACKEND_CPU_PEAK_H_
#define NITI_CORE_BACKEND_CPU_PEAK_H_

#include <cstdint>

#include "core/backend/cpu/context.h"

namespace niti::cpu {

// Runs the matrix product's inner loop alone on every thread, on operands that stay in the
// first-level cache. Returns the number of multiplications.
int64_t MultiplyAtPeak(Context& context);

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_PEAK_H_
