#ifndef NITI_CORE_RUNTIME_RANGES_H_
#define NITI_CORE_RUNTIME_RANGES_H_

#include <cstdint>

#include "core/runtime/operands.h"

// The steps that begin and end kernels on host memory.

namespace niti {

// Sets sample n's exponent, and finds its range.
inline void FinishSample(const Accumulators& sums, int n, int exponent) {
  uint32_t range = 0;
  for (int64_t i = 0; i < sums.shape.size(); ++i) range |= Magnitude(sums.sample(n)[i]);
  sums.ranges[n] = range;
  sums.exponents[n] = exponent;
}

// Writes a gradient, truncated to 31 bits. for_each(visit) calls visit(index, exact total) for
// every element. It is called a second time if the totals do not fit, so they need never be stored.
template <typename ForEach>
void WriteGradient(const ForEach& for_each, int exponent, const Gradient& output) {
  uint64_t range = 0;
  for_each([&](int64_t i, int64_t total) {
    range |= Magnitude(total);
    output.data[i] = static_cast<int32_t>(total);
  });
  const int shift = ShiftToFit(range, 31);
  if (shift > 0)
    for_each([&](int64_t i, int64_t total) { output.data[i] = TruncatingShift(total, shift); });
  *output.range = static_cast<uint32_t>(range >> shift);
  *output.exponent = exponent + shift;
}

inline uint32_t BatchRange(const Accumulators& sums) {
  uint32_t range = 0;
  for (int n = 0; n < sums.batch; ++n) range |= sums.ranges[n];
  return range;
}

inline void CopyExponents(const Tensor& from, const Tensor& to, int plus = 0) {
  for (int n = 0; n < from.batch; ++n) to.exponents[n] = from.exponents[n] + plus;
}

}  // namespace niti

#endif  // NITI_CORE_RUNTIME_RANGES_H_
