#ifndef NITI_CORE_BACKEND_CPU_FIXED_FINISHER_H_
#define NITI_CORE_BACKEND_CPU_FIXED_FINISHER_H_

#include <cstdint>

#include "core/backend/cpu/kernels.h"

namespace niti::cpu {

// Takes one sample's sums to int8, where no shift depends on them.
class FixedFinisher {
 public:
  // `scaling` lacks its last shift. The function may be null.
  FixedFinisher(const Kernels& kernels, const FixedEpilogue& scaling, const Elementwise* function,
                const Requantization& requantization);

  int exponent() const { return last_.plan.exponent + last_.shift; }

  // The sums start at a channel, and unless that is 0, end within the pixel. They are spoilt.
  void Finish(int32_t* sums, int64_t count, int channel, int8_t* to) const;

 private:
  const Kernels& kernels_;
  const Elementwise* function_;
  FixedEpilogue first_;  // before the function
  FixedEpilogue last_;
};

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_FIXED_FINISHER_H_
