#ifndef NITI_CORE_TASK_MAP_TASK_H_
#define NITI_CORE_TASK_MAP_TASK_H_

#include "core/task/graph_outputs.h"
#include "core/task/onnx_head.h"
#include "core/task/task.h"

namespace niti {

// The base of tasks that put a head on a backbone. An exported graph ends with their map.
class MapTask : public Task {
 public:
  const char* feature() const final { return kMoreTasksFeature; }
  const char* output_name() const final { return "map"; }

  void WriteOnnxHead(const OutputSpec& spec, OnnxHead& head) const final {
    head.AddOutput(OutputTensorsOf(*this, spec).front());
  }

 protected:
  ~MapTask() = default;

  // For a head that trains.
  static TaskDefaults HeadDefaults() {
    TaskDefaults defaults{.model = "backbone", .fine_tuning_rate = "0.05"};
    defaults.settings = {{"batch", "8"}, {"flip", "true"}, {"crop", "8"}, {"rounds", "30"}};
    defaults.optimiser = {{"optimiser", "adaptive"}, {"rate", "0.0015"}, {"weight-decay", "0.25"}};
    defaults.steps = 3000;
    defaults.fine_tuning_steps = 900;
    return defaults;
  }
};

}  // namespace niti

#endif  // NITI_CORE_TASK_MAP_TASK_H_
