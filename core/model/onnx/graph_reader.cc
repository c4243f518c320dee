#include "core/model/onnx/graph_reader.h"

#include <algorithm>
#include <map>
#include <set>
#include <utility>

#include "core/base/text.h"

namespace niti::onnx_import {
namespace {

// Walks a graph once, for one guess at the order of its input.
class GraphReader {
 public:
  GraphReader(const onnx::GraphProto& graph, std::string folder, Budget& budget, Builder& builder)
      : graph_(graph), folder_(std::move(folder)), budget_(budget), builder_(builder) {
    for (const onnx::TensorProto& tensor : graph.initializer()) stored_[tensor.name()] = &tensor;
  }

  std::vector<Value> Read(GraphInput input, const std::vector<std::string>& outputs) {
    const std::vector<const onnx::NodeProto*> nodes = NeededNodes(outputs);
    batch_ = std::exchange(input.dims.front(), 1);
    Define(input.name, builder_.Start(input.dims, input.channels_last));
    for (const onnx::NodeProto* node : nodes) Define(node->output(0), Run(*node));
    std::vector<Value> values;
    values.reserve(outputs.size());
    for (const std::string& name : outputs) values.push_back(Find(name));
    return values;
  }

 private:
  // Those that the outputs depend on, in order. Also counts the readers of each name.
  std::vector<const onnx::NodeProto*> NeededNodes(const std::vector<std::string>& outputs) {
    std::vector<const onnx::NodeProto*> nodes;
    std::set<std::string> needed(outputs.begin(), outputs.end());
    for (const std::string& name : outputs) ++readers_[name];
    for (int i = graph_.node_size() - 1; i >= 0; --i) {
      const onnx::NodeProto& node = graph_.node(i);
      if (node.output().empty() || !needed.contains(node.output(0))) continue;
      nodes.push_back(&node);
      for (const std::string& input : node.input()) {
        if (!input.empty()) needed.insert(input);
        readers_[input] += node.op_type() == "Shape" ? 0 : 1;
      }
    }
    std::ranges::reverse(nodes);
    return nodes;
  }

  void Define(const std::string& name, Value value) {
    value.exclusive = value.exclusive && readers_[name] <= 1;
    if (!values_.emplace(name, std::move(value)).second)
      throw InputError("'", Printable(name), "' is defined twice");
  }

  const Value& Find(const std::string& name) {
    if (const auto stored = stored_.find(name); stored != stored_.end() && !values_.contains(name))
      Define(name, {ReadTensor(*stored->second, folder_, budget_)});
    const auto found = values_.find(name);
    if (found == values_.end()) throw InputError("nothing before it gives '", Printable(name), "'");
    return found->second;
  }

  Array Literal(const Node& node) {
    if (const auto* value = node.Attribute("value"))
      return ReadTensor(value->t(), folder_, budget_);
    if (const auto* value = node.Attribute("value_float")) return MakeArray({}, {value->f()});
    if (const auto* value = node.Attribute("value_int"))
      return MakeArray({}, {static_cast<double>(value->i())}, true);
    if (const auto* list = node.Attribute("value_floats"))
      return MakeArray({list->floats_size()}, {list->floats().begin(), list->floats().end()});
    if (const auto* list = node.Attribute("value_ints"))
      return MakeArray({list->ints_size()}, {list->ints().begin(), list->ints().end()}, true);
    throw InputError("it holds no numbers");
  }

  Value Evaluate(const onnx::NodeProto& proto) {
    Node node{proto, {}, budget_, folder_, batch_};
    for (const std::string& name : proto.input())
      node.inputs.push_back(name.empty() ? nullptr : &Find(name));
    if (IsStandard(proto.domain())) {
      if (proto.op_type() == "Constant") return {Literal(node)};
      if (std::optional<Array> constant = Folded(node)) return {std::move(*constant)};
      if (std::optional<Array> moved = Rearranged(node)) {
        Value value = node.Input(0);
        value.array = std::move(*moved);
        return value;
      }
      if (std::optional<Value> output = AsLayer(node, builder_)) return std::move(*output);
    }
    throw InputError("niti does not have this operator",
                     proto.op_type().find("uantize") != std::string::npos ||
                             proto.op_type().starts_with("QLinear")
                         ? "; import the float network that this one was made from"
                         : "");
  }

  Value Run(const onnx::NodeProto& proto) {
    const std::string where =
        Concat(Printable(proto.op_type()), " at node '",
               Printable(proto.name().empty() ? proto.output(0) : proto.name(), 200), "': ");
    try {
      return Evaluate(proto);
    } catch (const WrongOrder& error) {
      throw WrongOrder(where, error.what());
    } catch (const InputError& error) {
      throw InputError(where, error.what());
    }
  }

  const onnx::GraphProto& graph_;
  std::string folder_;
  Budget& budget_;
  Builder& builder_;
  int64_t batch_ = 1;
  std::map<std::string, const onnx::TensorProto*> stored_;
  std::map<std::string, int> readers_;
  std::map<std::string, Value> values_;
};

}  // namespace

std::vector<Value> ReadGraph(const onnx::GraphProto& graph, const std::string& folder,
                             const GraphInput& input, const std::vector<std::string>& outputs,
                             Budget& budget, Builder& builder) {
  return GraphReader(graph, folder, budget, builder).Read(input, outputs);
}

}  // namespace niti::onnx_import
