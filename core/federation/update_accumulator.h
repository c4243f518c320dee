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
// mean takes four bytes a weight, and eight once a sum could pass an int32. The median and the
// trimmed mean take a byte a weight for each update.
class UpdateAccumulator {
 public:
  UpdateAccumulator(UpdateLayout layout, const MergeRules& rules)
      : layout_(std::move(layout)), rules_(rules) {}

  // Adds a checked update that was trained on a model `staleness` versions old. Returns whether it
  // had to be clipped.
  bool Add(Update update, int64_t samples, int64_t staleness = 0);

  // Adds another accumulator's Sums() and weight(), which have passed CheckSums.
  void Merge(std::span<const int64_t> sums, int64_t weight);

  std::vector<int64_t> Sums(int64_t first, int64_t count) const;
  // 0 until it has sums.
  int64_t size() const { return std::ssize(low_); }
  int64_t weight() const { return weight_; }

  // The round's change of each weight, with 16 fraction bits. It leaves the accumulator empty.
  std::vector<int32_t> TakeResult();

  void Clear();

 private:
  struct Scaled {
    Update update;
    int64_t factor;  // 16 fraction bits
  };

  int64_t ClipFactor(const Update& update) const;
  std::vector<int32_t> MiddleMean() const;
  // Before each sum grows by at most this much.
  void MakeRoom(int64_t growth);
  int64_t SumAt(int64_t index) const;
  void AddAt(int64_t index, int64_t term);

  UpdateLayout layout_;
  MergeRules rules_;
  // A sum is low + high * 2^32. There are no high parts while `bound_` fits an int32.
  std::vector<int32_t> low_;
  std::vector<int32_t> high_;
  int64_t bound_ = 0;
  int64_t weight_ = 0;
  std::vector<Scaled> kept_;
};

}  // namespace niti

#endif  // NITI_CORE_FEDERATION_UPDATE_ACCUMULATOR_H_
