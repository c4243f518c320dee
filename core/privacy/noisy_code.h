#ifndef NITI_CORE_PRIVACY_NOISY_CODE_H_
#define NITI_CORE_PRIVACY_NOISY_CODE_H_

#include <cstdint>
#include <span>
#include <vector>

#include "core/federation/update.h"
#include "core/privacy/cohort.h"

namespace niti {

inline constexpr int64_t kMostNoise = 500'000;

struct NoiseRules {
  int64_t multiplier = 0;  // the sum's deviation over one worker's reach, in thousandths; 0 is none
  int64_t clip = 250'000;  // the longest change, in millionths of the weights' real units
};

// Whole numbers of a bounded length, and the noise that hides them: the mechanism of Kairouz, Liu
// and Steinke, "The Distributed Discrete Gaussian Mechanism for Federated Learning with Secure
// Aggregation", 2021. docs/arithmetic.md has the steps.
class NoisyCode {
 public:
  NoisyCode(UpdateLayout layout, const NoiseRules& rules);

  // No codes have a larger sum of squares, whatever the change. Privacy rests on that.
  int64_t most_squares() const { return most_squares_; }

  // Of each worker's noise.
  int64_t Deviation(const Cohort& cohort) const;

  // What a sum with its noise takes.
  int Bits(const Cohort& cohort) const;

  // Takes a change with 8 fraction bits, and the exponents of the layout's tensors.
  std::vector<int32_t> Encode(std::span<const int32_t> change, std::span<const int32_t> exponents,
                              RandomKey key) const;

  // The mean change, with 16 fraction bits.
  std::vector<int32_t> Decode(std::vector<int32_t> sums, std::span<const int32_t> exponents,
                              int64_t workers) const;

 private:
  // The clip in units of 2^(top - 16).
  int64_t Limit(int top) const;

  UpdateLayout layout_;
  NoiseRules rules_;
  int64_t length_;  // of a change that is at the clip, in codes
  int64_t most_squares_;
};

}  // namespace niti

#endif  // NITI_CORE_PRIVACY_NOISY_CODE_H_
