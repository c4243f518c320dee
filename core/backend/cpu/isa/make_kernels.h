#ifndef NITI_CORE_BACKEND_CPU_ISA_MAKE_KERNELS_H_
#define NITI_CORE_BACKEND_CPU_ISA_MAKE_KERNELS_H_

#include "core/backend/cpu/isa/elementwise.h"
#include "core/backend/cpu/isa/multiply.h"
#include "core/backend/cpu/isa/rearrange.h"
#include "core/backend/cpu/kernels.h"

namespace niti::cpu {

// `Isa` must be in an unnamed namespace, so that nothing built from it leaves its file.
template <typename Isa>
constexpr Kernels MakeKernels(const WinogradKernels* winograd = nullptr) {
  using Loops = Elementwise<Isa>;
  return {.lanes = Isa::kLanes,
          .panel = Isa::kLanes * Isa::kVectors,
          .unsigned_limit = Isa::kUnsignedLimit,
          .has_signed = Isa::kHasSigned,
          .winograd = winograd,
          .multiply = Multiply<Isa>,
          .weave = Rearrange<Isa>::WeaveRows,
          .add_offset = Loops::AddOffset,
          .find_beyond = Loops::FindBeyond,
          .range = Loops::Range,
          .add_bias = Loops::AddBias,
          .sum_rows = Loops::SumRows,
          .narrow = Loops::Narrow,
          .gate = Loops::Gate,
          .dropout = Loops::Dropout,
          .add = Loops::Add,
          .pool = Rearrange<Isa>::Pool,
          .unpool = Rearrange<Isa>::Unpool,
          .update = Loops::Update};
}

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_ISA_MAKE_KERNELS_H_
