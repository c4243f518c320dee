#ifndef NITI_CORE_BACKEND_REFERENCE_REFERENCE_BACKEND_H_
#define NITI_CORE_BACKEND_REFERENCE_REFERENCE_BACKEND_H_

#include <string>

#include "core/backend/backend.h"

namespace niti {

// Host memory and no kernel of its own, so that every node runs unfused on the portable one.
class ReferenceBackend : public Backend {
 public:
  std::string name() const override { return "reference"; }
  bool has_host_memory() const override { return true; }
  Buffer Allocate(size_t bytes) override;
  void Upload(void* to, const void* from, size_t bytes) override;
  void Download(void* to, const void* from, size_t bytes) override;
  bool Supports(const Node& /*node*/) const override { return false; }
  Kernel Prepare(const Node& /*node*/) override { return nullptr; }
};

}  // namespace niti

#endif  // NITI_CORE_BACKEND_REFERENCE_REFERENCE_BACKEND_H_
