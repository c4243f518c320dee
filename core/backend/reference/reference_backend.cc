#include "core/backend/reference/reference_backend.h"

#include <cstdlib>
#include <cstring>

#include "core/base/error.h"
#include "core/runtime/plan.h"

namespace niti {

Buffer ReferenceBackend::Allocate(size_t bytes) {
  // calloc leaves large blocks untouched until they are used; the offset aligns to a cache line.
  auto* block = static_cast<char*>(std::calloc(bytes + kBufferSlack + 64, 1));
  if (block == nullptr) {
    throw OutOfMemory("out of memory: a buffer needs ", bytes >> 20,
                      " MiB; try a smaller --batch or --model");
  }
  return {block + (-reinterpret_cast<uintptr_t>(block) & 63), [block](void*) { std::free(block); }};
}

void ReferenceBackend::Upload(void* to, const void* from, size_t bytes) {
  if (bytes > 0) std::memcpy(to, from, bytes);
}

void ReferenceBackend::Download(void* to, const void* from, size_t bytes) {
  Upload(to, from, bytes);
}

}  // namespace niti
