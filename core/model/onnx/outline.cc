#include "core/model/onnx/outline.h"

#include <algorithm>

#include "core/model/onnx/node.h"

namespace niti::onnx_import {

bool ReadsValues(const onnx::NodeProto& node, int input) {
  const std::string& op = node.op_type();
  return !node.input(input).empty() && op != "Shape" && op != "Size" &&
         (op != "CastLike" || input == 0);
}

Outline::Outline(const onnx::GraphProto& graph, const std::string& input,
                 const std::vector<std::string>& outputs)
    : needed_(outputs.begin(), outputs.end()), flows_{input} {
  needed_.erase("");  // which stands for an output that is left out
  for (const onnx::NodeProto& node : graph.node()) {
    bool flows = false;
    for (int i = 0; i < node.input_size(); ++i) flows = flows || IsFlow(node, i);
    if (flows) flows_.insert(node.output().begin(), node.output().end());
  }
  const std::set<std::string> endings = {"Cast",           "DequantizeLinear", "LogSoftmax",
                                         "QuantizeLinear", "Sigmoid",          "Softmax"};
  for (const std::string& name : outputs) readers_[name].push_back(nullptr);
  for (int n = graph.node_size() - 1; n >= 0; --n) {
    const onnx::NodeProto& node = graph.node(n);
    const auto any_output_in = [&](const std::set<std::string>& names) {
      return std::ranges::any_of(node.output(),
                                 [&](const auto& name) { return names.contains(name); });
    };
    if (!any_output_in(needed_)) continue;
    nodes_.push_back(&node);
    const bool ends =
        !any_output_in(inner_) && (endings.contains(node.op_type()) ||
                                   RearrangerOf(node.op_type()) != nullptr || AddsConstant(node));
    for (int i = 0; i < node.input_size(); ++i) {
      if (!node.input(i).empty()) needed_.insert(node.input(i));
      if (!ReadsValues(node, i)) continue;
      readers_[node.input(i)].push_back(&node);
      if (!ends) inner_.insert(node.input(i));
    }
  }
  std::ranges::reverse(nodes_);
}

bool Outline::IsFlow(const onnx::NodeProto& node, int input) const {
  return input < node.input_size() && ReadsValues(node, input) && IsFlow(node.input(input));
}

const std::vector<const onnx::NodeProto*>& Outline::ReadersOf(const std::string& name) const {
  const auto found = readers_.find(name);
  return found == readers_.end() ? nobody_ : found->second;
}

bool Outline::AddsConstant(const onnx::NodeProto& node) const {
  return node.op_type() == "Add" && IsFlow(node, 0) != IsFlow(node, 1);
}

}  // namespace niti::onnx_import
