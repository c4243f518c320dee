#include "core/backend/reference/reference_backend.h"

#include <sys/mman.h>

#include <cstdlib>
#include <cstring>

#include "core/base/error.h"
#include "core/runtime/plan.h"

namespace niti {

Buffer ReferenceBackend::Allocate(size_t bytes) {
  // calloc leaves large blocks untouched until they are used; the offset aligns to a cache line.
  const size_t size = bytes + kBufferSlack + 64;
  if (auto* block = static_cast<char*>(std::calloc(size, 1)))
    return {block + (-reinterpret_cast<uintptr_t>(block) & 63),
            [block](void*) { std::free(block); }};
  // Linux refuses one block that is larger than the machine's memory, unless it is asked in this
  // way. A small data set may fill little of its batch, and the trainer checks the part that it
  // fills.
  void* block = mmap(nullptr, size, PROT_READ | PROT_WRITE,
                     MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (block == MAP_FAILED) {
    throw OutOfMemory("out of memory: a buffer needs ", bytes >> 20,
                      " MiB; try a smaller --batch or --model");
  }
  return {block, [size](void* memory) { munmap(memory, size); }};
}

void ReferenceBackend::Upload(void* to, const void* from, size_t bytes) {
  if (bytes > 0) std::memcpy(to, from, bytes);
}

void ReferenceBackend::Download(void* to, const void* from, size_t bytes) {
  Upload(to, from, bytes);
}

}  // namespace niti
