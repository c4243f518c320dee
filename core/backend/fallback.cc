#include <vector>

#include "core/backend/backend.h"
#include "core/runtime/portable.h"

namespace niti {
namespace {

void RunOnHost(Backend& backend, KernelFunction kernel, const KernelCall& call) {
  struct Copy {
    void* device;
    size_t bytes;
    std::vector<int64_t> host;
  };
  std::vector<Copy> copies;
  const auto on_host = [&](void* device, size_t bytes) -> void* {
    // Two slots may have one tensor, and must then see one copy.
    for (Copy& copy : copies) {
      if (copy.device == device && copy.bytes == bytes) return copy.host.data();
    }
    Copy& copy = copies.emplace_back(Copy{device, bytes, std::vector<int64_t>(bytes / 8 + 1)});
    backend.Download(copy.host.data(), device, bytes);
    return copy.host.data();
  };
  KernelCall local = call;
  for (Operand& operand : local.operands) {
    if (operand.data == nullptr) continue;
    operand.data = on_host(operand.data, operand.type->bytes(call.step.batch));
    const size_t bytes = sizeof(int32_t) * operand.type->exponents(call.step.batch);
    if (bytes == 0) continue;
    operand.exponents = static_cast<int32_t*>(on_host(operand.exponents, bytes));
    operand.ranges = static_cast<uint32_t*>(on_host(operand.ranges, bytes));
  }
  kernel(local);
  for (const Copy& copy : copies) backend.Upload(copy.device, copy.host.data(), copy.bytes);
}

}  // namespace

Kernel KernelFor(Backend& backend, const Node& node) {
  if (backend.Supports(node)) return backend.Prepare(node);
  const KernelFunction kernel = portable::KernelOf(node.op);
  if (backend.has_host_memory()) return kernel;
  return [&backend, kernel](const KernelCall& call) { RunOnHost(backend, kernel, call); };
}

}  // namespace niti
