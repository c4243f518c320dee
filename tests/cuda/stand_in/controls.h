#ifndef NITI_TESTS_CUDA_STAND_IN_CONTROLS_H_
#define NITI_TESTS_CUDA_STAND_IN_CONTROLS_H_

#include <cstddef>
#include <cstdint>
#include <functional>
#include <set>
#include <string>

#include "cuda_runtime.h"

namespace niti::stand_in {

// What tests set and read.
struct Controls {
  int devices = 1;
  int version = 87;
  size_t memory = size_t{2} << 30;
  int64_t failing_call = -1;    // the call with this number fails
  bool refuses_plans = false;   // cuBLASLt offers no algorithm
  bool refuses_runs = false;    // it offers one, and then refuses to run it
  bool miscalculates = false;   // as releases before 13.0 Update 1 could
  bool refuses_parts = false;   // it offers none for a batch of products, as 13.0 may
  std::string removed_barrier;  // one of `barriers`, which does nothing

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
  std::set<std::string> barriers;
};

Controls& TheControls();

// Counts a call, and says whether it is the one to fail.
bool NextCallFails();

bool IsOnDevice(const void* memory, size_t bytes);
size_t BytesInUse();

// Work is put off until the host waits for it, as on a real stream.
void Enqueue(std::function<void()> work);

// Runs a kernel's blocks.
void RunGrid(const dim3& grid, const dim3& block, const std::function<void()>& thread);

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
