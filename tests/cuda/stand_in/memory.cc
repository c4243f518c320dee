// Device memory. Like the driver, it gives a freed address to the next buffer that fits. The gaps
// between buffers are poisoned.

#include <sanitizer/asan_interface.h>
#include <sys/mman.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <cstring>
#include <map>

#include "tests/cuda/stand_in/driver.h"

namespace niti::stand_in {
namespace {

constexpr size_t kAddressSpace = size_t{16} << 30;

size_t SpanOf(size_t bytes) { return (bytes / 256 + 2) * 256; }

struct Heap {
  struct Entry {
    size_t bytes;
    Allocation number;
  };

  char* FirstFit(size_t span) const {
    char* free = base;
    for (const auto& [start, entry] : entries) {
      if (free + span <= start) break;
      free = start + SpanOf(entry.bytes);
    }
    return free;
  }

  const Entry* Holding(const void* memory, size_t bytes) const {
    auto* first = static_cast<char*>(const_cast<void*>(memory));
    auto found = entries.upper_bound(first);
    if (found == entries.begin()) return nullptr;
    --found;
    const size_t offset = first - found->first;
    return offset + bytes <= found->second.bytes ? &found->second : nullptr;
  }

  char* base = static_cast<char*>(
      mmap(nullptr, kAddressSpace, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0));
  size_t used = 0;  // the most that ever was
  std::map<char*, Entry> entries;
  std::set<Allocation> alive;
  Allocation last = 0;
  // For each sector, the last launch that read it, and the last that wrote it.
  std::array<uint16_t*, 2> touched{};
  uint16_t launch = 0;
};

Heap& TheHeap() {
  static Heap heap;
  return heap;
}

}  // namespace

bool IsOnDevice(const void* memory, size_t bytes) {
  return TheHeap().Holding(memory, bytes) != nullptr;
}

Allocation AllocationAt(const void* address) {
  const Heap::Entry* entry = TheHeap().Holding(address, 1);
  return entry == nullptr ? 0 : entry->number;
}

bool IsAlive(Allocation allocation) { return TheHeap().alive.contains(allocation); }

void WithMemoryOpen(const std::function<void()>& body) {
  Heap& heap = TheHeap();
  mprotect(heap.base, heap.used, PROT_READ | PROT_WRITE);
  body();
  mprotect(heap.base, heap.used, PROT_NONE);
}

size_t BytesInUse() {
  const niti::MutexLock lock(driver_mutex);
  size_t bytes = 0;
  for (const auto& [start, entry] : TheHeap().entries) bytes += entry.bytes;
  return bytes;
}

void CountLaunch() {
  ++TheControls().launches;
  ++TheHeap().launch;
}

Traffic& TheTraffic() {
  static Traffic traffic;
  return traffic;
}

void Touch(const void* memory, size_t bytes, bool writes) {
  constexpr size_t kSector = 32;
  static Heap& heap = TheHeap();
  static Traffic& traffic = TheTraffic();
  const size_t at = reinterpret_cast<uintptr_t>(memory) - reinterpret_cast<uintptr_t>(heap.base);
  if (at >= kAddressSpace || !traffic.counts || bytes == 0) return;
  uint16_t*& touched = heap.touched[writes ? 1 : 0];
  if (touched == nullptr) touched = static_cast<uint16_t*>(std::calloc(kAddressSpace / kSector, 2));
  for (size_t sector = at / kSector; sector <= (at + bytes - 1) / kSector; ++sector)
    traffic.bytes += std::exchange(touched[sector], heap.launch) == heap.launch ? 0 : kSector;
}

}  // namespace niti::stand_in

using namespace niti::stand_in;  // NOLINT(google-build-using-namespace)

cudaError_t cudaMemGetInfo(size_t* free, size_t* total) {
  const niti::MutexLock lock(driver_mutex);
  *total = TheControls().memory;
  *free = *total - BytesInUse();
  return Outcome(true);
}

cudaError_t cudaMalloc(void** memory, size_t bytes) {
  const niti::MutexLock lock(driver_mutex);
  if (NextCallFails()) return cudaErrorUnknown;
  if (BytesInUse() + bytes > TheControls().memory) return cudaErrorMemoryAllocation;
  ++TheControls().allocations;
  Heap& heap = TheHeap();
  char* block = heap.FirstFit(SpanOf(bytes));
  heap.used = std::max<size_t>(heap.used, block + SpanOf(bytes) - heap.base);
  heap.entries[block] = {bytes, ++heap.last};
  heap.alive.insert(heap.last);
  ASAN_POISON_MEMORY_REGION(block, SpanOf(bytes));
  ASAN_UNPOISON_MEMORY_REGION(block, bytes);
  WithMemoryOpen([=] { std::memset(block, 0xA5, bytes); });
  *memory = block;
  return cudaSuccess;
}

cudaError_t cudaFree(void* memory) {
  const niti::MutexLock lock(driver_mutex);
  SynchroniseDevice();
  const auto freed = TheHeap().entries.extract(static_cast<char*>(memory));
  if (!freed) std::abort();
  TheHeap().alive.erase(freed.mapped().number);
  ASAN_POISON_MEMORY_REGION(memory, freed.mapped().bytes);
  return cudaSuccess;
}

cudaError_t cudaMallocHost(void** memory, size_t bytes) {
  const niti::MutexLock lock(driver_mutex);
  if (NextCallFails()) return cudaErrorUnknown;
  *memory = std::malloc(bytes);
  return cudaSuccess;
}

cudaError_t cudaFreeHost(void* memory) {
  const niti::MutexLock lock(driver_mutex);
  SynchroniseDevice();
  std::free(memory);
  return cudaSuccess;
}
