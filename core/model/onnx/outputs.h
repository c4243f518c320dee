#ifndef NITI_CORE_MODEL_ONNX_OUTPUTS_H_
#define NITI_CORE_MODEL_ONNX_OUTPUTS_H_

#include <string>
#include <vector>

#include "core/model/onnx/graph_reader.h"
#include "core/task/signature.h"

namespace niti::onnx_import {

// One of a graph's outputs. The indices of its tensor are still those of the flow's own layer.
struct GraphOutput {
  Value flow;
  OutputTensor tensor;
};

// As ReadGraph, for the first `count` of the file's outputs. Constants among them are left out.
std::vector<GraphOutput> ReadOutputs(const onnx::ModelProto& file, const std::string& folder,
                                     const GraphInput& input, int count, Budget& budget,
                                     Builder& builder);

}  // namespace niti::onnx_import

#endif  // NITI_CORE_MODEL_ONNX_OUTPUTS_H_
