#ifndef NITI_CLI_PROFILER_H_
#define NITI_CLI_PROFILER_H_

#include <deque>
#include <nlohmann/json.hpp>
#include <string>
#include <vector>

#include "core/backend/backend.h"
#include "core/nn/architecture.h"

namespace niti {

// A back end that runs another's kernels, and times each.
class Profiler : public Backend {
 public:
  explicit Profiler(Backend& inner) : inner_(inner), probe_(inner.Allocate(1)) {}

  std::string name() const override { return inner_.name(); }
  bool has_host_memory() const override { return inner_.has_host_memory(); }
  Buffer Allocate(size_t bytes) override { return inner_.Allocate(bytes); }
  void Upload(void* to, const void* from, size_t bytes) override { inner_.Upload(to, from, bytes); }
  void Download(void* to, const void* from, size_t bytes) override {
    inner_.Download(to, from, bytes);
  }
  // It times the portable kernels too.
  bool Supports(const Node& node) const override {
    return inner_.Supports(node) || !node.is_fused();
  }
  Kernel Prepare(const Node& node) override;

  // The back end's `peak_gops`, if it has one, and the `nodes` that have run, in order.
  nlohmann::json Report(const Architecture& architecture);

 private:
  struct TimedNode {
    Node node;
    std::vector<double> seconds;  // of its latest runs
    int64_t runs = 0;
    int batch = 0;
  };

  Backend& inner_;
  Buffer probe_;  // reading it waits for a device
  std::deque<TimedNode> nodes_;
};

// Prints a report as two tables: each node, and then the totals of each operation and kernel.
void PrintProfile(const nlohmann::json& report);

}  // namespace niti

#endif  // NITI_CLI_PROFILER_H_
