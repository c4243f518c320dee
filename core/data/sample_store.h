#ifndef NITI_CORE_DATA_SAMPLE_STORE_H_
#define NITI_CORE_DATA_SAMPLE_STORE_H_

#include <cstdint>
#include <memory>
#include <span>

namespace niti {

// Collects int8 samples without ever holding them twice. Past a memory budget they go to a
// nameless cache file instead, which is then memory-mapped.
//
// The budget is NITI_DATA_MEMORY_MB, or half of the memory that the process may use. The file is in
// NITI_CACHE_DIR, or /var/tmp.
class SampleStore {
 public:
  SampleStore();
  SampleStore(const SampleStore&) = delete;
  SampleStore& operator=(const SampleStore&) = delete;
  ~SampleStore();

  // Throws RunError when memory or the disk is full.
  void Append(std::span<const int8_t> sample);

  // What the samples leave of the budget.
  int64_t spare_bytes() const {
    return static_cast<int64_t>(file_ < 0 ? budget_ - held_ : budget_);
  }

  // Hands over everything appended, of which there must be some.
  std::shared_ptr<const int8_t> Finish();

 private:
  void Reserve(size_t bytes);
  void Spill();

  size_t budget_;
  int8_t* memory_ = nullptr;
  size_t capacity_ = 0;
  size_t held_ = 0;
  int file_ = -1;
  size_t spilled_ = 0;
};

}  // namespace niti

#endif  // NITI_CORE_DATA_SAMPLE_STORE_H_
