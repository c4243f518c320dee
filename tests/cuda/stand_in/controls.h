#ifndef NITI_TESTS_CUDA_STAND_IN_CONTROLS_H_
#define NITI_TESTS_CUDA_STAND_IN_CONTROLS_H_

#include <cstddef>
#include <cstdint>
#include <functional>

namespace niti::stand_in {

// What tests set and read.
struct Controls {
  int devices = 1;
  int version = 87;
  size_t memory = size_t{2} << 30;
  int64_t failing_call = -1;   // the call with this number fails
  bool refuses_plans = false;  // cuBLASLt offers no algorithm
  bool refuses_runs = false;   // it offers one, and then refuses to run it
  bool miscalculates = false;  // as releases before 13.0 Update 1 could

  int64_t calls = 0;  // those that can fail
  int64_t allocations = 0;
  int64_t waits = 0;
  int64_t plans = 0;
  int64_t products = 0;
};

Controls& TheControls();

// Counts a call, and says whether it is the one to fail.
bool NextCallFails();

bool IsOnDevice(const void* memory, size_t bytes);
size_t BytesInUse();

// Work is put off until the host waits for it, as on a real stream.
void Enqueue(std::function<void()> work);

}  // namespace niti::stand_in

#endif  // NITI_TESTS_CUDA_STAND_IN_CONTROLS_H_
