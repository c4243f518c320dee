#ifndef NITI_CORE_FEDERATION_UPDATE_ACCUMULATOR_H_
#define NITI_CORE_FEDERATION_UPDATE_ACCUMULATOR_H_

#include <cstdint>
#include <span>
#include <vector>

#include "core/federation/rules.h"
#include "core/federation/update.h"

namespace niti {

// Sums have fraction bits, for updates that are clipped or stale.
inline constexpr int kSumFractionBits = 4;
inline constexpr int64_t kMaxTerm = int64_t{kMaxCode} << kMaxShift << kSumFractionBits;

// Throws InputError unless updates of this total weight could make the sums.
void CheckSums(const UpdateLayout& layout, std::span<const int64_t> sums, int64_t weight);

// Gathers one round's updates. Every sum is exact, so their order and grouping cannot matter. The
// mean takes eight bytes a weight, whatever the size of the fleet; the median and the trimmed mean
// take a byte a weight for each update.
class UpdateAccumulator {
 public:
  UpdateAccumulator(UpdateLayout layout, const MergeRules& rules)
      : layout_(std::move(layout)), rules_(rules) {}

  // Adds a checked update that was trained on a model `staleness` versions old. Returns whether it
  // had to be clipped.
  bool Add(Update update, int64_t samples, int64_t staleness = 0);

  // Adds another accumulator's sums() and weight(), which have passed CheckSums.
  void Merge(std::span<const int64_t> sums, int64_t weight);

  std::span<const int64_t> sums() const { return sums_; }
  int64_t weight() const { return weight_; }

  // The round's change of each weight, with 16 fraction bits. The accumulator must not be empty.
  std::vector<int32_t> Result() const;

  void Clear();

 private:
  struct Scaled {
    Update update;
    int64_t factor;  // 16 fraction bits
  };

  int64_t ClipFactor(const Update& update) const;
  std::vector<int32_t> MiddleMean() const;

  UpdateLayout layout_;
  MergeRules rules_;
  std::vector<int64_t> sums_;
  int64_t weight_ = 0;
  std::vector<Scaled> kept_;
};

}  // namespace niti

#endif  // NITI_CORE_FEDERATION_UPDATE_ACCUMULATOR_H_
