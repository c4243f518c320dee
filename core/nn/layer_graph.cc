#include "core/nn/layer_graph.h"

#include <algorithm>
#include <map>
#include <utility>

#include "core/base/error.h"
#include "core/ops/operators.h"

namespace niti {
namespace {

class Flattener {
 public:
  explicit Flattener(const std::string& model) : model_(model) {}

  // Returns the layer that ends the run.
  int AddRun(std::vector<LayerSpec>& specs, int previous, int depth) {
    for (LayerSpec& spec : specs) previous = AddLayer(spec, previous, depth);
    return previous;
  }

  LayerGraph Finish() && {
    for (size_t i = 0; i + 1 < graph_.layers.size(); ++i) {
      if (graph_.layers[i].readers == 0) Refuse(graph_.layers[i], "leads nowhere");
    }
    return std::move(graph_);
  }

 private:
  [[noreturn]] void Refuse(const LayerInfo& layer, const std::string& cause) const {
    throw InputError("model '", model_, "': layer ", layer.name, " ", cause);
  }

  int Append(LayerInfo layer, LayerSpec* spec) {
    for (const int input : layer.inputs) {
      if (input != kNetworkInput) ++graph_.layers[input].readers;
    }
    graph_.layers.push_back(std::move(layer));
    graph_.specs.push_back(spec);
    return static_cast<int>(graph_.layers.size()) - 1;
  }

  std::vector<int> InputsOf(const LayerSpec& spec, const LayerInfo& layer, int previous) const {
    std::vector<int> inputs;
    for (const std::string& name : spec.inputs) {
      const auto found = named_.find(name);
      if (found == named_.end())
        Refuse(layer, Concat("reads '", name, "', which is no earlier layer"));
      inputs.push_back(found->second);
    }
    if (inputs.empty()) inputs.push_back(previous);
    const int least = spec.op->inputs;
    if (std::ssize(inputs) < least || (std::ssize(inputs) > least && !spec.op->takes_more_inputs))
      Refuse(layer,
             Concat("needs ", least, spec.op->takes_more_inputs ? " or more" : "", " 'inputs'"));
    return inputs;
  }

  int AddLayer(LayerSpec& spec, int previous, int depth) {
    const Operator* op = spec.op->becomes != nullptr ? spec.op->becomes : spec.op;
    LayerInfo layer{.name = Concat(op->name, ++counts_[op]),
                    .op = op,
                    .number = next_number_++,
                    .depth = depth,
                    .window = spec.window,
                    .attributes = spec.attributes,
                    .scales = spec.scales,
                    .options = spec.options};
    if (layer.number >= kMaxLayers)
      Refuse(layer, Concat("is past the limit of ", kMaxLayers, " layers"));
    layer.inputs = InputsOf(spec, layer, previous);
    int last = Append(layer, &spec);
    if (op == &ops::kResidual) {
      const int fork = last;
      const int body = AddRun(spec.body, fork, depth + 1);
      const int bypass = AddRun(spec.shortcut, fork, depth + 1);
      last = Append({.name = layer.name,
                     .op = &ops::kAdd,
                     .inputs = {body, bypass},
                     .number = layer.number,
                     .depth = depth,
                     .ends_block = true},
                    nullptr);
      graph_.layers[fork].block_end = last;
    }
    const auto give = [&](const std::string& name) {
      if (!named_.emplace(name, last).second)
        Refuse(layer, Concat("has the name of another, '", name, "'; change that 'name'"));
    };
    give(layer.name);
    if (!spec.name.empty() && spec.name != layer.name) give(spec.name);
    return last;
  }

  const std::string& model_;
  LayerGraph graph_;
  std::map<std::string, int> named_ = {{kInputName, kNetworkInput}};
  std::map<const Operator*, int> counts_;
  int next_number_ = 0;
};

}  // namespace

LayerGraph Flatten(ModelSpec& model) {
  Flattener flattener(model.name);
  flattener.AddRun(model.layers, kNetworkInput, 0);
  return std::move(flattener).Finish();
}

int LastCutBefore(const std::vector<LayerInfo>& layers, int limit) {
  int earliest_read = limit;
  for (auto i = static_cast<int>(layers.size()) - 1; i >= 0; --i) {
    // A block's own layer stays with its branches, whose gradients it adds.
    if (i < limit && earliest_read >= i && layers[i].op != &ops::kResidual) return i;
    earliest_read = std::min(earliest_read, std::ranges::min(layers[i].inputs));
  }
  return kNetworkInput;
}

}  // namespace niti
