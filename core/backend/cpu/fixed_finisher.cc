#include "core/backend/cpu/fixed_finisher.h"

#include <array>

namespace niti::cpu {
namespace {

constexpr std::array<int32_t, 256> kNoBias{};

FixedEpilogue From(FixedEpilogue epilogue, int channel) {
  for (const int32_t** row : {&epilogue.bias, &epilogue.multipliers, &epilogue.offsets}) {
    if (*row != nullptr) *row += channel;
  }
  return epilogue;
}

}  // namespace

FixedFinisher::FixedFinisher(const Kernels& kernels, const FixedEpilogue& scaling,
                             const Elementwise* function, const Requantization& requantization)
    : kernels_(kernels), function_(function), first_(scaling), last_(scaling) {
  if (function != nullptr) {
    WithFunction(*function, [&]<typename Function>(Function) {
      const int exponent = Function::OutputExponent(scaling.plan.exponent, function->arguments);
      last_ = {
          .bias = kNoBias.data(), .period = kNoBias.size(), .plan = PlanScale({}, exponent, 0, 0)};
    });
  }
  last_.shift = RequantizationShift(requantization, last_.plan.exponent, 0, 0);
  last_.relu = requantization.relu;
}

void FixedFinisher::Finish(int32_t* sums, int64_t count, int channel, int8_t* to) const {
  if (function_ == nullptr) return kernels_.finish(sums, count, From(last_, channel), to);
  kernels_.scale_fixed(sums, count, From(first_, channel));
  int32_t exponent = first_.plan.exponent;
  kernels_.elementwise({*function_, {.words = sums, .tensor = {.exponents = &exponent}}}, 0,
                       {0, count}, sums);
  kernels_.finish(sums, count, last_, to);
}

}  // namespace niti::cpu
