#ifndef NITI_CORE_MODEL_ONNX_GRAPH_READER_H_
#define NITI_CORE_MODEL_ONNX_GRAPH_READER_H_

#include <string>
#include <vector>

#include "core/model/onnx/builder.h"

namespace niti::onnx_import {

inline bool IsStandard(const std::string& domain) { return domain.empty() || domain == "ai.onnx"; }

struct GraphInput {
  std::string name;
  Sizes dims;
  bool channels_last = false;
};

// Adds to `builder` the layers that these outputs depend on, and returns the outputs. External
// weights are in `folder`. Throws WrongOrder if the guess at the order of the input is wrong.
std::vector<Value> ReadGraph(const onnx::GraphProto& graph, const std::string& folder,
                             const GraphInput& input, const std::vector<std::string>& outputs,
                             Budget& budget, Builder& builder);

}  // namespace niti::onnx_import

#endif  // NITI_CORE_MODEL_ONNX_GRAPH_READER_H_
