#ifndef NITI_TESTS_CUDA_STAND_IN_CONTROLS_H_
#define NITI_TESTS_CUDA_STAND_IN_CONTROLS_H_

#include <cstddef>
#include <cstdint>
#include <functional>
#include <set>
#include <string>

namespace niti::stand_in {

// Which of cuBLASLt's algorithms give wrong results, as some did before CUDA 13.0 Update 1.
enum class Wrong : uint8_t { kNone, kFastest, kAll };

// What tests set and read, while no other thread uses the stand-in.
struct Controls {
  int devices = 1;
  int version = 87;
  size_t memory = size_t{2} << 30;
  int64_t failing_call = -1;    // the call with this number fails
  bool refuses_plans = false;   // cuBLASLt offers no algorithm
  bool refuses_runs = false;    // it offers one, and then refuses to run it
  bool refuses_parts = false;   // it offers none for a batch of products, as 13.0 may
  bool refuses_graphs = false;  // no graph can be instantiated
  Wrong wrong_algorithms = Wrong::kNone;
  // In a graph that has been launched before, products of at least this depth are wrong.
  int64_t wrong_in_graphs_from = INT64_MAX;
  bool ignores_new_arguments = false;  // a graph keeps those that it was built with
  std::string removed_barrier;         // one of `barriers`, which does nothing
  std::function<void()> on_capture;    // is called once, when the next capture has begun

  int64_t calls = 0;  // those that can fail
  int64_t allocations = 0;
  int64_t waits = 0;
  int64_t plans = 0;
  int64_t products = 0;
  int64_t slow_products = 0;  // by the algorithm that the heuristic wrongly puts first
  int64_t most_parts = 0;
  int64_t submissions = 0;   // by the host: kernels, products, clearings, copies and graphs
  int64_t launches = 0;      // what the GPU runs, in graphs too
  int64_t microseconds = 0;  // the GPU's clock, which only products move
  int64_t graph_launches = 0;
  int64_t stale_graphs = 0;     // launches that were refused, since the graph's memory had gone
  int64_t broken_captures = 0;  // by a call that a capture forbids
  int64_t most_streams = 0;     // that there were at once
  std::set<std::string> barriers;
};

// A module takes its first values from variables that begin with STAND_IN_: see controls.cc.
Controls& TheControls();

size_t BytesInUse();

// For counting traffic. Each launch counts the 32-byte sectors that it reads, and those that it
// writes, once: as if the cache held all that a launch needs, and nothing for the next.
struct Traffic {
  bool counts = false;
  int64_t bytes = 0;
};

Traffic& TheTraffic();
void Touch(const void* memory, size_t bytes, bool writes);

}  // namespace niti::stand_in

#endif  // NITI_TESTS_CUDA_STAND_IN_CONTROLS_H_
