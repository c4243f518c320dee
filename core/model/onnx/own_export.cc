#include "core/model/onnx/own_export.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "core/base/error.h"
#include "core/nn/dataset.h"

namespace niti::onnx_import {

void RemoveInputRounding(onnx::ModelProto& file) {
  const std::vector<std::string> opening = {"Sub", "Mul", "Abs", "Less", "Where"};
  std::vector<std::string> rounding = {"Round", "Clip", "Mul"};
  onnx::GraphProto& graph = *file.mutable_graph();
  const auto has_nodes = [&](const std::vector<std::string>& types, int first) {
    return graph.node_size() >= first + std::ssize(types) &&
           std::equal(types.begin(), types.end(), graph.node().begin() + first,
                      [](const std::string& type, const onnx::NodeProto& node) {
                        return node.op_type() == type && node.output_size() == 1;
                      });
  };
  const int start = has_nodes({"Reshape"}, 0) ? 1 : 0;
  if (file.producer_name() != "niti" || !has_nodes(opening, start)) return;
  const int first = start + static_cast<int>(opening.size());
  // Releases 0.1 and 0.2 spell it out.
  if (!has_nodes(rounding, first)) rounding = {"Abs", "Add", "Floor", "Sign", "Mul", "Clip", "Mul"};
  const int last = first + static_cast<int>(rounding.size()) - 1;
  if (!has_nodes(rounding, first) || graph.node(last).input_size() != 2) {
    throw InputError(
        "niti exported it from a model with compressed inputs, which an imported network cannot "
        "have; use that model's own file");
  }
  // The last two nodes change places, so that all the scaling comes first.
  graph.mutable_node()->SwapElements(last - 1, last);
  onnx::NodeProto& scale = *graph.mutable_node(last - 1);
  onnx::NodeProto& clip = *graph.mutable_node(last);
  scale.mutable_output()->Swap(clip.mutable_output());
  scale.set_input(0, graph.node(start + 1).output(0));
  clip.clear_input();
  clip.add_input(scale.output(0));
  for (const float limit : {-127.0F, 127.0F}) {
    onnx::TensorProto& tensor = *graph.add_initializer();
    tensor.set_name(Concat("limit", clip.input_size()));
    tensor.set_data_type(onnx::TensorProto::FLOAT);
    tensor.add_float_data(std::ldexp(limit, kInputExponent));
    clip.add_input(tensor.name());
  }
}

}  // namespace niti::onnx_import
