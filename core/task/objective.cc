#include "core/task/objective.h"

#include "core/arith/rounding.h"
#include "core/task/classify/objective.h"

namespace niti {

const Objective& DefaultObjective() { return ClassifyObjective(); }

int64_t TotalOfDetails(const MetricSums& metric_sums) {
  int64_t total = 0;
  for (const int64_t detail : metric_sums.details) AddDetail(detail, total);
  return total;
}

bool AreOverlapsPossible(std::span<const int64_t> details) {
  for (size_t i = 0; i + 2 < details.size(); i += 3) {
    if (details[i + 2] > Min(details[i], details[i + 1])) return false;
  }
  return true;
}

OutputGradient RequantizeGradient(std::span<const int32_t> gradient, int exponent, RandomKey key) {
  uint32_t range = 0;
  for (const int32_t value : gradient) range |= Magnitude(value);
  const int shift = ShiftToFit(range, 7);
  OutputGradient result{std::vector<int8_t>(gradient.size()), exponent + shift};
  for (uint32_t i = 0; i < gradient.size(); ++i) {
    result.values[i] = static_cast<int8_t>(
        Clamp(RoundingShift(gradient[i], shift, Rounding::kStochastic, key.Bits(i)), -127, 127));
  }
  return result;
}

}  // namespace niti
