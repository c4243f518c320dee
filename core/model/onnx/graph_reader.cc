#include "core/model/onnx/graph_reader.h"

#include <algorithm>
#include <map>
#include <set>
#include <utility>

#include "core/base/text.h"
#include "core/model/onnx/arrange.h"
#include "core/model/onnx/formula.h"
#include "core/model/onnx/layers.h"
#include "core/model/onnx/pairs.h"
#include "core/model/onnx/refusal.h"

namespace niti::onnx_import {
namespace {

using onnx::NodeProto;

constexpr size_t kLongestFormula = 40;
constexpr int kMostWaiting = 60;  // in a chain, which bounds the recursion

// What is known of one of the graph's names.
struct Entry {
  Value value;
  bool failed = false;  // it, or something that it depends on, was refused
  // A node that may be part of a formula waits until some other kind of node reads it. Until then,
  // its value has only dims.
  const NodeProto* waiting = nullptr;
  // If that node stands for a Q/DQ pair: the same without the saturation that calibration chose.
  const NodeProto* lenient = nullptr;
  bool statistic = false;  // it comes of reductions alone
  int depth = 0;
  size_t order = 0;
};

// Walks a graph once, for one guess at the order of its input.
class GraphReader {
 public:
  GraphReader(const onnx::GraphProto& graph, const Outline& outline, FileContext file,
              Builder& builder)
      : outline_(outline), file_(std::move(file)), builder_(builder) {
    for (const onnx::TensorProto& tensor : graph.initializer()) stored_[tensor.name()] = &tensor;
  }

  std::vector<Value> Read(const std::string& input, Value start,
                          const std::vector<std::string>& outputs) {
    Declare(input);
    Set(input, std::move(start));
    for (const NodeProto* node : outline_.nodes()) Visit(*node);
    refusal_.Raise();
    std::vector<Value> values;
    values.reserve(outputs.size());
    for (const std::string& name : outputs) {
      Value& value = values.emplace_back(Find(name).value);
      if (!value.is_flow()) continue;
      if (value.array.size() == 0) throw InputError("its output '", Printable(name), "' is empty");
      if (std::ranges::min(*value.array.values) < 0) value = Whole(builder_, value);
    }
    return values;
  }

 private:
  // A name counts as failed until it is set.
  void Declare(const std::string& name) {
    if (!entries_.emplace(name, Entry{.failed = true, .order = entries_.size()}).second)
      throw InputError("'", Printable(name), "' is defined twice");
  }

  void Set(const std::string& name, Value value) {
    value.exclusive = value.exclusive && outline_.ReadersOf(name).size() <= 1;
    Entry& entry = entries_.at(name);
    entry.value = std::move(value);
    entry.failed = false;
  }

  Entry& Find(const std::string& name) {
    if (const auto stored = stored_.find(name);
        stored != stored_.end() && !entries_.contains(name) && !outline_.IsFlow(name)) {
      Declare(name);
      Set(name, {ReadTensor(*stored->second, file_.folder, file_.budget)});
    }
    const auto found = entries_.find(name);
    if (found == entries_.end())
      throw InputError("nothing before it gives '", Printable(name), "'");
    return found->second;
  }

  template <typename Work>
  void Attempt(const NodeProto& proto, const Work& work) {
    try {
      work();
    } catch (const InputError& error) {
      refusal_.Add(proto, error);
    }
  }

  std::vector<const Value*> InputsOf(const NodeProto& proto) {
    std::vector<const Value*> inputs;
    for (const std::string& name : proto.input())
      inputs.push_back(name.empty() ? nullptr : &Find(name).value);
    return inputs;
  }

  Node WithInputs(const NodeProto& proto) { return {proto, InputsOf(proto), file_}; }

  // Whether any of its inputs from `first` on has failed.
  bool LacksInput(const NodeProto& proto, int first = 0) {
    return std::any_of(proto.input().begin() + std::min(first, proto.input_size()),
                       proto.input().end(),
                       [&](const std::string& name) { return !name.empty() && Find(name).failed; });
  }

  void Visit(const NodeProto& proto) {
    bool connected = false;
    Attempt(proto, [&] {
      for (const std::string& name : proto.input()) {
        if (!name.empty()) Find(name);
      }
      connected = true;
    });
    for (const std::string& name : proto.output()) {
      if (!name.empty()) Declare(name);
    }
    if (!connected) return;
    Attempt(proto, [&] {
      const bool flows = IsStandard(proto.domain()) && proto.output_size() == 1 &&
                         outline_.IsFlow(proto.output(0));
      std::optional<QuantisePairs::StandIn> stand_in;
      if (flows && IsQuantiser(proto) && !LacksInput(proto, 1))
        stand_in = pairs_.Replace(proto, WithInputs(proto));
      if (stand_in) {
        Wait(*stand_in->node, stand_in->lenient);
      } else if (flows && (IsFormulaOperator(proto.op_type()) || IsViewOfStatistic(proto))) {
        Wait(proto);
      } else {
        Run(proto);
      }
    });
  }

  // Formulas

  static bool IsQuantiser(const NodeProto& node) {
    return node.op_type() == "QuantizeLinear" || node.op_type() == "DequantizeLinear";
  }

  // Whether it gives a waiting mean or variance another shape, and leaves its elements in order.
  bool IsViewOfStatistic(const NodeProto& proto) {
    if (!IsFormulaView(proto.op_type()) || !outline_.IsFlow(proto, 0)) return false;
    const Entry& input = Find(proto.input(0));
    if (input.waiting == nullptr || !input.statistic) return false;
    return LacksInput(proto) || std::ranges::is_sorted(*Viewed(proto).values);
  }

  // Where a view of a waiting name puts its elements.
  Array Viewed(const NodeProto& proto) {
    std::vector<const Value*> inputs = InputsOf(proto);
    const Sizes& dims = inputs.front()->array.dims;
    const Value places =
        inputs.front()->With(builder_.Indices(dims, Layout::Flat(std::ssize(dims))));
    inputs.front() = &places;
    return RearrangerOf(proto.op_type())({proto, inputs, file_});
  }

  Sizes WaitingDims(const NodeProto& proto) {
    if (IsFormulaView(proto.op_type())) return Viewed(proto).dims;
    const Node node = WithInputs(proto);
    Sizes dims = node.Input(0).array.dims;
    if (IsFormulaReduction(node.op())) return Reduction(node, dims).dims;
    for (size_t i = 1; i < node.inputs() && node.op() != "Clip"; ++i)
      dims = CommonDims(dims, node.Input(i).array.dims);
    return dims;
  }

  void Wait(const NodeProto& proto, const NodeProto* lenient = nullptr) {
    const std::string& name = proto.output(0);
    Entry& entry = entries_.at(name);
    entry.statistic = true;
    for (int i = 0; i < proto.input_size(); ++i) {
      if (!outline_.IsFlow(proto, i)) continue;
      const Entry& input = Find(proto.input(i));
      if (input.waiting != nullptr) entry.depth = std::max(entry.depth, input.depth + 1);
      entry.statistic = entry.statistic && input.waiting != nullptr && input.statistic;
    }
    entry.statistic = entry.statistic || IsFormulaReduction(proto.op_type());
    if (!LacksInput(proto)) Set(name, {.array = {WaitingDims(proto)}, .layer = kNetworkInput});
    entry.waiting = &proto;
    entry.lenient = lenient;
    const auto may_wait = [&](const NodeProto* reader) {
      return reader != nullptr && (IsFormulaOperator(reader->op_type()) || IsQuantiser(*reader) ||
                                   (entry.statistic && IsFormulaView(reader->op_type())));
    };
    if (entry.depth == kMostWaiting || !std::ranges::all_of(outline_.ReadersOf(name), may_wait))
      Resolve(name);
  }

  // The formulas that give a name, the longest first.
  std::vector<Formula> FormulasFor(const std::string& name) {
    std::vector<Formula> formulas;
    Formula formula;
    std::map<size_t, std::string> open = {{Find(name).order, name}};
    std::map<std::string, size_t> reads;
    while (formula.nodes.size() < kLongestFormula) {
      const std::string latest = open.rbegin()->second;
      const NodeProto* node = Find(latest).waiting;
      if (node == nullptr || (latest != name && reads[latest] != outline_.ReadersOf(latest).size()))
        break;
      open.erase(std::prev(open.end()));
      formula.nodes.insert(formula.nodes.begin(), node);
      for (const std::string& input : node->input()) {
        if (input.empty()) continue;
        const Entry& entry = Find(input);
        if (outline_.IsFlow(input)) {
          open[entry.order] = input;
          ++reads[input];
          formula.dims[input] = entry.value.array.dims;
        } else if (entry.failed) {
          return formulas;
        } else {
          formula.constants[input] = &entry.value;
        }
      }
      if (open.empty()) break;
      formula.input = open.begin()->second;
      const Value& input = Find(formula.input).value;
      if (open.size() == 1 && formula.nodes.size() > 1 && !input.ended &&
          (Find(name).failed || input.array.dims == Find(name).value.array.dims))
        formulas.insert(formulas.begin(), formula);
    }
    return formulas;
  }

  LayerMaker Recognise(Formula formula) {
    if (LayerMaker maker = AsPiecewiseLinear(formula, file_)) return maker;
    // Q/DQ pairs inside a formula round what niti's one layer never stores.
    for (size_t i = 1; i + 2 < formula.nodes.size(); ++i) {
      if (const NodeProto* lenient = Find(formula.nodes[i]->output(0)).lenient)
        formula.nodes[i] = lenient;
    }
    if (LayerMaker maker = AsSmoothActivation(formula, file_)) return maker;
    if (!Find(formula.input).failed) return AsLayerNorm(formula, file_);
    // With no shape to try it on, what looks like a layer norm is not blamed for its square root.
    const auto reduces = [](const NodeProto* node) { return IsFormulaReduction(node->op_type()); };
    if (std::ranges::count_if(formula.nodes, reduces) != 2) return {};
    return [](Builder&, const Value& flow) { return flow; };
  }

  // Makes the layers of a name that is waiting.
  void Resolve(const std::string& name) {
    Entry& entry = Find(name);
    if (entry.waiting == nullptr) return;
    const NodeProto& proto = *entry.waiting;
    const std::vector<Formula> formulas = FormulasFor(name);
    entry.waiting = nullptr;
    entry.failed = true;
    Attempt(proto, [&] {
      for (const Formula& formula : formulas) {
        const LayerMaker maker = Recognise(formula);
        if (!maker) continue;
        Resolve(formula.input);
        if (const Entry& input = Find(formula.input); !input.failed)
          Set(name, maker(builder_, input.value));
        return;
      }
      Run(proto);
    });
  }

  // Single nodes

  std::vector<Value> Evaluate(const Node& node, bool flows) {
    std::vector<Array> parts;
    if (node.op() == "Split") {
      parts = SplitParts(node);
    } else if (const ArrayFunction move = RearrangerOf(node.op())) {
      parts = {move(node)};
    } else {
      return {flows ? ReaderOf(node.op())(node, builder_) : Value{FolderOf(node.op())(node)}};
    }
    std::vector<Value> values;
    for (Array& part : parts) {
      Value& value = values.emplace_back(node.Input(0).With(std::move(part)));
      value.exclusive = value.exclusive && parts.size() == 1;
      if (value.ended && !IsWhole(value, file_.budget))
        throw InputError("it takes part of a softmax's output, and a softmax can only come last");
    }
    return values;
  }

  void Run(const NodeProto& proto) {
    for (int i = 0; i < proto.input_size(); ++i) {
      if (ReadsValues(proto, i)) Resolve(proto.input(i));
    }
    if (refusal_.Lacks(proto, outline_) || LacksInput(proto)) return;
    const Node node = WithInputs(proto);
    std::vector<Value> values = Evaluate(node, outline_.IsFlow(proto.output(0)));
    node.CheckUnderstood();
    for (int i = 0; i < proto.output_size(); ++i) {
      if (!outline_.IsNeeded(proto.output(i))) continue;
      if (i >= std::ssize(values)) throw InputError("niti gives only its first output");
      if (values[i].is_flow() != outline_.IsFlow(proto.output(i)))
        throw InputError("only its first input may depend on the sample");
      Set(proto.output(i), std::move(values[i]));
    }
  }

  const Outline& outline_;
  FileContext file_;
  Builder& builder_;
  Refusal refusal_;
  std::map<std::string, const onnx::TensorProto*> stored_;
  std::map<std::string, Entry> entries_;
  QuantisePairs pairs_{outline_};
};

}  // namespace

std::vector<Value> ReadGraph(const onnx::GraphProto& graph, const std::string& folder,
                             const GraphInput& input, const std::vector<std::string>& outputs,
                             Budget& budget, Builder& builder) {
  const Outline outline(graph, input.name, outputs);
  Sizes dims = input.dims;
  const int64_t batch = std::exchange(dims.front(), 1);
  return GraphReader(graph, outline, {budget, folder, batch, input.opset}, builder)
      .Read(input.name, builder.Start(dims, input.channels_last, input.certain), outputs);
}

}  // namespace niti::onnx_import
