#ifndef NITI_CORE_TASK_GRAPH_OUTPUTS_H_
#define NITI_CORE_TASK_GRAPH_OUTPUTS_H_

#include <vector>

#include "core/task/task.h"

// A model's outputs as numbers, before a task makes an answer of them.
namespace niti {

// The signature's, or else one row or one map that the task names.
std::vector<OutputTensor> OutputTensorsOf(const Task& task, const OutputSpec& spec);

// One of the last layer's values, in the data's own units.
double RawValue(const Decoded& decoded, const OutputSpec& spec, int64_t index);

// One sample's elements of the tensor, as the network's own graph would give them.
std::vector<double> RawValues(const OutputTensor& tensor, const Decoded& decoded,
                              const OutputSpec& spec);

}  // namespace niti

#endif  // NITI_CORE_TASK_GRAPH_OUTPUTS_H_
