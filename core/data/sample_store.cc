#include "core/data/sample_store.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <utility>

#include "core/base/error.h"
#include "core/base/files.h"
#include "core/base/log.h"
#include "core/base/resources.h"
#include "core/base/text.h"

namespace niti {
namespace {

constexpr size_t kSpillChunk = 1 << 20;

std::string Variable(const char* name, const char* otherwise) {
  const char* value = std::getenv(name);
  return value == nullptr ? otherwise : value;
}

std::string CacheFolder() { return Variable("NITI_CACHE_DIR", "/var/tmp"); }

size_t MemoryBudget() {
  const std::string text = Variable("NITI_DATA_MEMORY_MB", "");
  if (text.empty()) return AvailableMemory() / 2;
  const int64_t megabytes = ParseInteger(text).value_or(-1);
  if (megabytes < 0 || megabytes > INT32_MAX)
    throw InputError("NITI_DATA_MEMORY_MB must be a whole number of megabytes");
  return std::min<int64_t>(megabytes * 1'000'000, PTRDIFF_MAX);
}

}  // namespace

SampleStore::SampleStore() : budget_(MemoryBudget()) {}

SampleStore::~SampleStore() {
  if (memory_ != nullptr) munmap(memory_, capacity_);
  if (file_ >= 0) close(file_);
}

// Remapping moves pages without copying them, and pages not yet written cost nothing.
void SampleStore::Reserve(size_t bytes) {
  void* memory = memory_ == nullptr ? mmap(nullptr, bytes, PROT_READ | PROT_WRITE,
                                           MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)
                                    : mremap(memory_, capacity_, bytes, MREMAP_MAYMOVE);
  if (memory == MAP_FAILED)
    throw OutOfMemory("out of memory for data; set NITI_DATA_MEMORY_MB lower to use a cache file");
  memory_ = static_cast<int8_t*>(memory);
  capacity_ = bytes;
}

void SampleStore::Spill() {
  if (file_ < 0) {
    std::string name = CacheFolder() + "/niti-cache-XXXXXX";
    file_ = mkostemp(name.data(), O_CLOEXEC);
    if (file_ >= 0) {
      unlink(name.c_str());
      LogInfo("the data is over the memory budget, so it is cached in ", CacheFolder());
    }
  }
  if (file_ < 0 || !WriteAll(file_, BytesOf(std::span(memory_, held_)))) {
    throw RunError("cannot cache data in ", CacheFolder(), ": ", SystemError(),
                   "; choose a folder with NITI_CACHE_DIR");
  }
  if (held_ > SIZE_MAX - spilled_) throw RunError("the data is too large for a 32-bit system");
  spilled_ += std::exchange(held_, 0);
  if (capacity_ > 4 * kSpillChunk) Reserve(2 * kSpillChunk);
}

void SampleStore::Append(std::span<const int8_t> sample) {
  if (held_ + sample.size() > capacity_)
    Reserve(std::max(capacity_ + capacity_ / 2, held_ + sample.size()) + kSpillChunk);
  std::ranges::copy(sample, memory_ + held_);
  held_ += sample.size();
  if (held_ > (file_ < 0 ? budget_ : kSpillChunk)) Spill();
}

std::shared_ptr<const int8_t> SampleStore::Finish() {
  void* mapped = nullptr;
  size_t size = capacity_;
  if (file_ < 0) {
    mapped = std::exchange(memory_, nullptr);
  } else {
    Spill();
    size = spilled_;
    mapped = mmap(nullptr, size, PROT_READ, MAP_SHARED, file_, 0);
    if (mapped == MAP_FAILED) throw RunError("cannot map the data cache: ", SystemError());
  }
  return {static_cast<const int8_t*>(mapped),
          [mapped, size](const int8_t*) { munmap(mapped, size); }};
}

}  // namespace niti
