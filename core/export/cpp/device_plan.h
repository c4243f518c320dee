#ifndef NITI_CORE_EXPORT_CPP_DEVICE_PLAN_H_
#define NITI_CORE_EXPORT_CPP_DEVICE_PLAN_H_

#include <vector>

#include "core/graph/memory_plan.h"
#include "core/model/model_file.h"

namespace niti {

// A kernel of core/runtime, as source code names it.
struct DeviceKernel {
  const char* name;
  const char* source;  // the file that defines it
  int code_bytes;      // about, on a Cortex-M4
  bool applies_function = false;
};

// How the streamed kernels predict one sample. The weights are constants, and are not in the arena.
struct DevicePlan {
  Graph graph;
  std::vector<DeviceKernel> kernels;  // for each node
  MemoryPlan memory;
  ValueId input;
  ValueId output;
};

DevicePlan PlanForDevice(const Model& model);

}  // namespace niti

#endif  // NITI_CORE_EXPORT_CPP_DEVICE_PLAN_H_
