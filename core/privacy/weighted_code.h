#ifndef NITI_CORE_PRIVACY_WEIGHTED_CODE_H_
#define NITI_CORE_PRIVACY_WEIGHTED_CODE_H_

#include <cstdint>
#include <span>
#include <vector>

#include "core/federation/rules.h"
#include "core/federation/update.h"

// Five-bit codes on a scale that all workers share, so that their plain sum is the weighted sum of
// their changes. docs/arithmetic.md has the steps.
namespace niti {

inline constexpr int kMaxSharedShift = 20;

// What the aggregator announces.
struct SharedScale {
  std::vector<int32_t> shifts;  // a code of tensor t stands for 2^shifts[t] / 256 int8 units
  int64_t reference = 0;        // the weight that counts as one; with 0 all workers weigh 1

  int64_t WeightOf(int64_t samples, const MergeRules& rules) const {
    return reference > 0 ? rules.WeightOf(samples) : 1;
  }
};

struct WeightedCodes {
  std::vector<int32_t> codes;
  std::vector<int64_t> peaks;  // the square of each tensor's largest weighted change
};

// Clips, weighs and rounds a change that has 8 fraction bits.
WeightedCodes EncodeWeighted(const UpdateLayout& layout, const MergeRules& rules,
                             const SharedScale& scale, std::span<const int32_t> change,
                             int64_t weight, RandomKey key);

// The mean change, with 16 fraction bits, from the sums of codes and of weights.
std::vector<int32_t> DecodeWeighted(const UpdateLayout& layout, const SharedScale& scale,
                                    std::vector<int32_t> sums, int64_t weight);

// The shifts that suit the next round, from the sum of some workers' peaks.
std::vector<int32_t> NextShifts(const SharedScale& scale, std::span<const int64_t> peaks,
                                int64_t workers);

}  // namespace niti

#endif  // NITI_CORE_PRIVACY_WEIGHTED_CODE_H_
