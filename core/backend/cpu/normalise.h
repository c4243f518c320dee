#ifndef NITI_CORE_BACKEND_CPU_NORMALISE_H_
#define NITI_CORE_BACKEND_CPU_NORMALISE_H_

#include "core/backend/cpu/context.h"

namespace niti::cpu {

// The kernel of Op::kNormalise.
void NormaliseGradient(Context& context, const KernelCall& call);

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_NORMALISE_H_
