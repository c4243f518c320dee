#ifndef NITI_CORE_NN_FEATURE_CACHE_H_
#define NITI_CORE_NN_FEATURE_CACHE_H_

#include <cstdint>
#include <cstring>
#include <span>
#include <unordered_map>
#include <vector>

#include "core/base/mutex.h"

namespace niti {

// What one backbone makes of a data set's rows, for as many as fit a budget. A stamp names the
// backbone. Thread-safe.
class FeatureCache {
 public:
  explicit FeatureCache(int64_t budget) : budget_(budget) {}

  bool Find(uint64_t stamp, uint32_t row, int8_t* values, int32_t& exponent) const {
    const MutexLock lock(mutex_);
    const auto entry = entries_.find(row);
    if (stamp != stamp_ || entry == entries_.end()) return false;
    std::memcpy(values, entry->second.values.data(), entry->second.values.size());
    exponent = entry->second.exponent;
    return true;
  }

  void Keep(uint64_t stamp, uint32_t row, std::span<const int8_t> values, int32_t exponent) {
    const MutexLock lock(mutex_);
    if (stamp != stamp_) entries_.clear();
    stamp_ = stamp;
    if ((std::ssize(entries_) + 1) * (std::ssize(values) + kEntryBytes) <= budget_)
      entries_[row] = {{values.begin(), values.end()}, exponent};
  }

  int64_t rows() const {
    const MutexLock lock(mutex_);
    return std::ssize(entries_);
  }

 private:
  static constexpr int64_t kEntryBytes = 96;  // besides its values

  struct Entry {
    std::vector<int8_t> values;
    int32_t exponent = 0;
  };

  int64_t budget_;
  mutable Mutex mutex_;
  uint64_t stamp_ NITI_GUARDED_BY(mutex_) = 0;
  std::unordered_map<uint32_t, Entry> entries_ NITI_GUARDED_BY(mutex_);
};

}  // namespace niti

#endif  // NITI_CORE_NN_FEATURE_CACHE_H_
