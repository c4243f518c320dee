#ifndef NITI_CORE_MODEL_ONNX_HEADS_H_
#define NITI_CORE_MODEL_ONNX_HEADS_H_

#include <vector>

#include "core/model/onnx/outputs.h"
#include "core/model/quantise.h"

// Ends an imported network as its task needs. Failures are InputErrors.
namespace niti::onnx_import {

// The task for a graph with so many outputs, of which `first` alone has been read. `asked` is null
// if the user has named none.
const Task& TaskFor(const GraphOutput& first, int outputs, const Builder& builder,
                    const Task* asked);

// Whether the task takes the graph's other outputs too.
bool TakesAllOutputs(const Task& task, const GraphOutput& first);

// The model so far, with the layers that the task needs last. Its schema has the shape, the task,
// the outputs' signature, and numbered classes or unnamed targets.
FloatModel WithHead(const Task& task, std::vector<GraphOutput> outputs, bool channels_last,
                    Builder& builder);

}  // namespace niti::onnx_import

#endif  // NITI_CORE_MODEL_ONNX_HEADS_H_
