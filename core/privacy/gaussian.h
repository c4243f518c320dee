#ifndef NITI_CORE_PRIVACY_GAUSSIAN_H_
#define NITI_CORE_PRIVACY_GAUSSIAN_H_

#include <array>
#include <cstdint>
#include <string_view>

#include "core/privacy/crypto.h"

namespace niti {

// Integers x with a chance in exact proportion to exp(-x^2 / (2 deviation^2)), by the rejection
// method of Canonne, Kamath and Steinke, "The Discrete Gaussian for Differential Privacy", 2020.
class DiscreteGaussian {
 public:
  static constexpr int64_t kLargestDeviation = 1 << 25;

  // The key is 32 secret bytes, for this use alone.
  DiscreteGaussian(int64_t deviation, std::string_view key) : deviation_(deviation), stream_(key) {}

  int64_t Next();

 private:
  uint32_t Word();
  uint64_t Below(uint64_t bound);
  // True with a chance of exp(-above / below).
  bool ExpChance(uint64_t above, uint64_t below);
  bool SmallExpChance(uint64_t above, uint64_t below);
  int64_t Laplace();

  uint64_t deviation_;
  KeyStream stream_;
  std::array<uint32_t, 1024> words_{};
  size_t left_ = 0;
};

}  // namespace niti

#endif  // NITI_CORE_PRIVACY_GAUSSIAN_H_
