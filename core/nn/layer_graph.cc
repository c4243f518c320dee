#include "core/nn/layer_graph.h"

#include <algorithm>
#include <map>
#include <utility>

#include "core/base/error.h"
#include "core/nn/ops/operations.h"

namespace niti {
namespace {

class Lowering {
 public:
  explicit Lowering(const std::string& model) : model_(model) {}

  // Returns the node that ends the run.
  int AddRun(std::vector<LayerSpec>& specs, int previous, int depth) {
    for (LayerSpec& spec : specs) previous = AddLayer(spec, previous, depth);
    return previous;
  }

  Graph Finish() && {
    for (size_t i = 0; i + 1 < graph_.nodes.size(); ++i) {
      if (graph_.nodes[i].readers == 0) Refuse(graph_.nodes[i], "leads nowhere");
    }
    return std::move(graph_);
  }

 private:
  [[noreturn]] void Refuse(const LayerInfo& node, const std::string& cause) const {
    throw InputError("model '", model_, "': layer ", node.name, " ", cause);
  }

  int Append(LayerInfo node, LayerSpec* spec) {
    for (const int input : node.inputs) {
      if (input != kNetworkInput) ++graph_.nodes[input].readers;
    }
    graph_.nodes.push_back(std::move(node));
    graph_.specs.push_back(spec);
    return static_cast<int>(graph_.nodes.size()) - 1;
  }

  std::vector<int> InputsOf(const LayerSpec& spec, const LayerInfo& node, int previous) const {
    std::vector<int> inputs;
    for (const std::string& name : spec.inputs) {
      const auto found = named_.find(name);
      if (found == named_.end())
        Refuse(node, Concat("reads '", name, "', which is no earlier layer"));
      inputs.push_back(found->second);
    }
    if (inputs.empty()) inputs.push_back(previous);
    if (const int arity = OperationOf(spec.kind).inputs; std::ssize(inputs) != arity)
      Refuse(node, Concat("needs ", arity, " 'inputs'"));
    return inputs;
  }

  int AddLayer(LayerSpec& spec, int previous, int depth) {
    const LayerKind kind = OperationOf(spec.kind).settles_as;
    LayerInfo node{.name = Concat(ToString(kind), ++counts_[kind]),
                   .kind = kind,
                   .number = next_number_++,
                   .depth = depth,
                   .window = spec.window,
                   .rate = spec.rate,
                   .scales = spec.scales};
    if (node.number >= kMaxLayers)
      Refuse(node, Concat("is past the limit of ", kMaxLayers, " layers"));
    node.inputs = InputsOf(spec, node, previous);
    int last = Append(node, &spec);
    if (kind == LayerKind::kResidual) {
      const int fork = last;
      const int body = AddRun(spec.body, fork, depth + 1);
      const int bypass = AddRun(spec.shortcut, fork, depth + 1);
      last = Append({.name = node.name,
                     .kind = LayerKind::kAdd,
                     .inputs = {body, bypass},
                     .number = node.number,
                     .depth = depth,
                     .is_closer = true},
                    nullptr);
      graph_.nodes[fork].closer = last;
    }
    const bool named = !spec.name.empty() && spec.name != node.name;
    if (!named_.emplace(node.name, last).second ||
        (named && !named_.emplace(spec.name, last).second))
      Refuse(node, "has the name of another");
    return last;
  }

  const std::string& model_;
  Graph graph_;
  std::map<std::string, int> named_ = {{kInputName, kNetworkInput}};
  std::map<LayerKind, int> counts_;
  int next_number_ = 0;
};

}  // namespace

ConvShape LayerInfo::product() const {
  if (kind == LayerKind::kDense)
    return {{1, 1, static_cast<int>(input.size())}, {}, output.channels};
  return {input, window, output.channels, groups};
}

Graph Lower(ModelSpec& model) {
  Lowering lowering(model.name);
  lowering.AddRun(model.layers, kNetworkInput, 0);
  return std::move(lowering).Finish();
}

int LastCutBefore(const std::vector<LayerInfo>& nodes, int limit) {
  int earliest_read = limit;
  for (auto i = static_cast<int>(nodes.size()) - 1; i >= 0; --i) {
    // A block's own node stays with its branches, whose errors it adds.
    if (i < limit && earliest_read >= i && nodes[i].kind != LayerKind::kResidual) return i;
    earliest_read = std::min(earliest_read, std::ranges::min(nodes[i].inputs));
  }
  return kNetworkInput;
}

}  // namespace niti
