#include "core/backend/cpu/normalise.h"

#include <atomic>

namespace niti::cpu {

void NormaliseGradient(Context& context, const KernelCall& call) {
  constexpr int64_t kValuesInPiece = 8192;
  const Gradient gradient = call.gradient();
  const Parameter weights = call.weights();
  const Averaging averaging = call.step.rule.averaging;
  auto* momentum = call.data<int16_t>(Slot::kOutput);
  const Narrowing narrowing = NarrowingFor(*gradient.range);
  std::atomic<int64_t> squares = 0;
  context.ForPieces(weights.size, kValuesInPiece, [&](int64_t first, int64_t count, int) {
    squares += context.kernels.sum_squares(gradient.data + first, narrowing, count);
  });
  const Normalisation plan =
      PlanNormalisation(averaging, *gradient.range, *gradient.exponent, squares, weights.size,
                        *call.data<SumOfSquares>(Slot::kState));
  context.ForPieces(weights.size, kValuesInPiece, [&](int64_t first, int64_t count, int) {
    context.kernels.normalise(gradient.data + first, averaging, plan, momentum + first, count);
  });
  *gradient.range = kMomentumRange;
  *gradient.exponent = weights.exponent - kMomentumBits;
}

}  // namespace niti::cpu
