#ifndef NITI_CORE_BACKEND_CPU_COPIES_H_
#define NITI_CORE_BACKEND_CPU_COPIES_H_

#include "core/backend/cpu/context.h"

namespace niti::cpu {

// Whether a node only moves int8 values, as slices, shuffles and a concat's gradient do. Such a
// node needs no accumulators.
bool IsCopy(const Node& node);

Kernel PrepareCopy(Context& context);

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_COPIES_H_
