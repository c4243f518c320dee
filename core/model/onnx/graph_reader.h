#ifndef NITI_CORE_MODEL_ONNX_GRAPH_READER_H_
#define NITI_CORE_MODEL_ONNX_GRAPH_READER_H_

#include <string>
#include <vector>

#include "core/model/onnx/builder.h"
#include "core/model/onnx/outline.h"

namespace niti::onnx_import {

struct GraphInput {
  std::string name;
  Sizes dims;
  bool channels_last = false;
  bool certain = false;  // of that order, so that layers are to transpose the input if they must
  int64_t opset = 13;
};

// Adds to `builder` the layers that these outputs depend on, and returns the outputs, in which no
// element is padding. External weights are in `folder`. Throws WrongOrder if the guess at the order
// of the input seems wrong, and otherwise an InputError with every reason that it finds.
std::vector<Value> ReadGraph(const onnx::GraphProto& graph, const std::string& folder,
                             const GraphInput& input, const std::vector<std::string>& outputs,
                             Budget& budget, Builder& builder);

}  // namespace niti::onnx_import

#endif  // NITI_CORE_MODEL_ONNX_GRAPH_READER_H_
