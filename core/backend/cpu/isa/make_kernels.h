#ifndef NITI_CORE_BACKEND_CPU_ISA_MAKE_KERNELS_H_
#define NITI_CORE_BACKEND_CPU_ISA_MAKE_KERNELS_H_

#include "core/backend/cpu/isa/channelwise.h"
#include "core/backend/cpu/isa/elementwise.h"
#include "core/backend/cpu/isa/functions.h"
#include "core/backend/cpu/isa/multiply.h"
#include "core/backend/cpu/isa/normaliser.h"
#include "core/backend/cpu/isa/pixel_loops.h"
#include "core/backend/cpu/isa/pooler.h"
#include "core/backend/cpu/isa/requantize.h"
#include "core/backend/cpu/isa/weave.h"
#include "core/backend/cpu/kernels.h"

namespace niti::cpu {

// `Isa` must be in an unnamed namespace, so that nothing built from it leaves its file.
template <typename Isa>
constexpr Kernels MakeKernels(const WinogradKernels* winograd = nullptr) {
  using Loops = Elementwise<Isa>;
  using Pixels = PixelLoops<Isa>;
  return {.lanes = Isa::kLanes,
          .panel = Isa::kLanes * Isa::kVectors,
          .unsigned_limit = Isa::kUnsignedLimit,
          .has_signed = Isa::kHasSigned,
          .winograd = winograd,
          .pixels = {Pixels::Resample, Pixels::Product, Pixels::Interleave, Pixels::Sum,
                     Pixels::Normalise, Pixels::Pick},
          .multiply = Multiply<Isa>,
          .multiply_channels = Channelwise<Isa>::Multiply,
          .sum_channels = Channelwise<Isa>::Sum,
          .weave = Weaver<Isa>::Run,
          .turn = Weaver<Isa>::Turn,
          .add_offset = Loops::AddOffset,
          .find_beyond = Loops::FindBeyond,
          .add_multiple = Loops::AddMultiple,
          .range = Loops::Range,
          .align_bytes = Loops::template AlignAll<int8_t>,
          .align = Loops::template AlignAll<int32_t>,
          .measure = Requantizer<Isa>::Measure,
          .bounds = Requantizer<Isa>::Bounds,
          .sum_rows = Loops::SumRows,
          .scale = Requantizer<Isa>::Scale,
          .multiply_bytes = Loops::Multiply,
          .requantize = Requantizer<Isa>::Requantize,
          .finish = Requantizer<Isa>::Finish,
          .scale_fixed = Requantizer<Isa>::ScaleFixed,
          .relu_backward = Loops::ReluBackward,
          .relu6_backward = Loops::Relu6Backward,
          .dropout = Loops::Dropout,
          .add = Loops::Add,
          .elementwise = FunctionLoops<Isa>::Run,
          .look_up = FunctionLoops<Isa>::LookUp,
          .pool = Pooler<Isa>::Pool,
          .pool_backward = Pooler<Isa>::MaxPoolBackward,
          .sum_columns = Loops::SumColumns,
          .subtract_row = Loops::SubtractRow,
          .sum_squares = Normaliser<Isa>::SumSquares,
          .normalise = Normaliser<Isa>::Normalise,
          .update = Loops::Update};
}

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_ISA_MAKE_KERNELS_H_
