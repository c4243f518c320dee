#ifndef NITI_CORE_BACKEND_CPU_ISA_MAKE_KERNELS_H_
#define NITI_CORE_BACKEND_CPU_ISA_MAKE_KERNELS_H_

#include "core/backend/cpu/isa/elementwise.h"
#include "core/backend/cpu/isa/grouped.h"
#include "core/backend/cpu/isa/multiply.h"
#include "core/backend/cpu/isa/rearrange.h"
#include "core/backend/cpu/isa/scaling.h"
#include "core/backend/cpu/kernels.h"

namespace niti::cpu {

// `Isa` must be in an unnamed namespace, so that nothing built from it leaves its file.
template <typename Isa>
constexpr Kernels MakeKernels(const WinogradKernels* winograd = nullptr) {
  using Loops = Elementwise<Isa>;
  return {
      .lanes = Isa::kLanes,
      .panel = Isa::kLanes * Isa::kVectors,
      .unsigned_limit = Isa::kUnsignedLimit,
      .has_signed = Isa::kHasSigned,
      .winograd = winograd,
      .grouped = {Grouped<Isa>::Forward, Grouped<Isa>::InputGradient, Grouped<Isa>::WeightGradient},
      .multiply = Multiply<Isa>,
      .weave = Rearrange<Isa>::WeaveRows,
      .add_offset = Loops::AddOffset,
      .find_beyond = Loops::FindBeyond,
      .range = Loops::Range,
      .add_bias = Loops::AddBias,
      .sum_rows = Loops::SumRows,
      .scale = ScalingLoops<Isa>::Scale,
      .widen = ScalingLoops<Isa>::Widen,
      .narrow = Loops::Narrow,
      .gate = Loops::Gate,
      .gate_six = ScalingLoops<Isa>::GateSix,
      .dropout = Loops::Dropout,
      .add = Loops::Add,
      .pool = Rearrange<Isa>::Pool,
      .unpool = Rearrange<Isa>::Unpool,
      .centre = Loops::Centre,
      .update = Loops::Update};
}

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_ISA_MAKE_KERNELS_H_
