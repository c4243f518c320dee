#ifndef NITI_CORE_BACKEND_BACKEND_H_
#define NITI_CORE_BACKEND_BACKEND_H_

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "core/base/shape.h"
#include "core/runtime/call.h"

namespace niti {

// Memory of a back end, freed when the handle goes.
using Buffer = std::unique_ptr<void, std::function<void(void*)>>;

// Runs one node. Kernels take effect in order, and may still be running on a device when they
// return. One must not outlive its back end.
using Kernel = std::function<void(const KernelCall& call)>;

enum class FloatFormat : uint8_t { kFloat32, kTensorFloat32, kFloat16 };

// Memory, and kernels for the nodes that it does better than the portable ones do. Its results are
// theirs, bit for bit. Not thread-safe.
class Backend {
 public:
  virtual ~Backend() = default;

  virtual std::string name() const = 0;
  // Which device it is, if that is not the CPU.
  virtual std::string detail() const { return ""; }
  // If it is not meant for every network, what it trains: "has only dense layers".
  virtual std::string limits() const { return ""; }

  // Whether the host can read its memory directly.
  virtual bool has_host_memory() const = 0;
  // Zeroed memory.
  virtual Buffer Allocate(size_t bytes) = 0;
  virtual void Upload(void* to, const void* from, size_t bytes) = 0;
  virtual void Download(void* to, const void* from, size_t bytes) = 0;

  // Whether it has a kernel of its own. Nodes are fused only if it has one for the result.
  virtual bool Supports(const Node& node) const = 0;
  // Only for a node that it supports. Does all the planning that a step would otherwise wait for.
  virtual Kernel Prepare(const Node& node) = 0;

  // What has become slower than it should be since the last call, for the log.
  virtual std::vector<std::string> TakeWarnings() { return {}; }

  // These three are for `niti bench` alone.

  // The method that it has for a node that it supports.
  virtual std::string KernelName(const Node& /*node*/) const { return name(); }
  // Work that multiplies int8 values as fast as all its threads can, and says how many it has.
  // Null if it has no such thing.
  virtual std::function<int64_t()> PeakWork() { return nullptr; }
  // A convolution's three passes in a float library of the same device, if there is one.
  virtual std::vector<std::function<void()>> FloatBaseline(const ConvPlan& /*plan*/,
                                                           FloatFormat /*format*/) {
    return {};
  }
};

// The back end's own kernel, or else the portable one. On a device, the portable kernel runs on the
// host, with its operands copied there and back.
Kernel KernelFor(Backend& backend, const Node& node);

}  // namespace niti

#endif  // NITI_CORE_BACKEND_BACKEND_H_
