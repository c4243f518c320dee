#include "core/model/onnx/import.h"

#include <algorithm>
#include <filesystem>
#include <map>
#include <nlohmann/json.hpp>
#include <set>

#include "core/base/text.h"
#include "core/data/class_names.h"
#include "core/model/onnx/builder.h"

namespace niti {
namespace onnx_import {
namespace {

constexpr int kMostNodes = 100'000;
constexpr int64_t kFirstOpset = 11;

bool IsStandard(const std::string& domain) { return domain.empty() || domain == "ai.onnx"; }

// Walks a graph once, for one guess at the order of its input.
class GraphReader {
 public:
  GraphReader(const onnx::GraphProto& graph, std::string folder)
      : graph_(graph), folder_(std::move(folder)), builder_(budget_) {
    for (const onnx::TensorProto& tensor : graph.initializer()) stored_[tensor.name()] = &tensor;
  }

  // Returns the class count.
  int Read(const std::string& input, Sizes dims, bool channels_last) {
    const std::vector<const onnx::NodeProto*> nodes = NeededNodes();
    batch_ = std::exchange(dims.front(), 1);
    Define(input, builder_.Start(dims, channels_last));
    for (const onnx::NodeProto* node : nodes) Define(node->output(0), Run(*node));
    const Value& output = Find(graph_.output(0).name());
    const std::vector<double>& order = *output.array.values;
    if (output.layer != std::ssize(builder_.layers()) - 1 || builder_.floats().empty() ||
        output.shape.pixels() != 1 || std::ssize(order) != output.shape.channels ||
        order.front() != 0 ||
        std::ranges::adjacent_find(order, std::greater_equal()) != order.end())
      throw InputError("its first output is not one score for each class");
    return output.shape.channels;
  }

  const Builder& builder() const { return builder_; }

 private:
  // Those that the first output depends on, in order. Also counts the readers of each name.
  std::vector<const onnx::NodeProto*> NeededNodes() {
    std::vector<const onnx::NodeProto*> nodes;
    std::set<std::string> needed = {graph_.output(0).name()};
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
  Budget budget_;
  Builder builder_;
  int64_t batch_ = 1;
  std::map<std::string, const onnx::TensorProto*> stored_;
  std::map<std::string, int> readers_;
  std::map<std::string, Value> values_;
};

const onnx::ValueInfoProto& InputOf(const onnx::GraphProto& graph) {
  std::set<std::string> stored;
  for (const onnx::TensorProto& tensor : graph.initializer()) stored.insert(tensor.name());
  std::vector<const onnx::ValueInfoProto*> inputs;
  for (const onnx::ValueInfoProto& input : graph.input()) {
    if (!stored.contains(input.name())) inputs.push_back(&input);
  }
  if (inputs.size() != 1) throw InputError("it has ", inputs.size(), " inputs, and niti gives one");
  return *inputs.front();
}

// Sizes that the file leaves open, as 0, come from the user's shape.
Sizes Closed(Sizes dims, bool channels_last, const std::optional<Shape>& shape) {
  dims.front() = std::max<int64_t>(dims.front(), 1);
  if (std::ranges::min(dims) > 0) return dims;
  if (!shape || dims.size() > 4) throw InputError("its input's size is open; give --input-shape");
  Sizes given = {shape->height, shape->width};
  if (dims.size() < 4) given = dims.size() == 3 ? Sizes{shape->pixels()} : Sizes{};
  given.insert(channels_last ? given.end() : given.begin(), shape->channels);
  for (size_t i = 1; i < dims.size(); ++i) dims[i] = dims[i] > 0 ? dims[i] : given[i - 1];
  return dims;
}

std::vector<std::string> NamesIn(const onnx::ModelProto& file, const std::string& key,
                                 int64_t count) {
  for (const auto& entry : file.metadata_props()) {
    if (entry.key() != key) continue;
    const auto list = nlohmann::json::parse(entry.value(), nullptr, false);
    if (list.is_array() && std::ssize(list) == count &&
        std::ranges::all_of(list, &nlohmann::json::is_string))
      return list;
  }
  return {};
}

// The graph takes (raw - mean) / deviation, and may scale that again before its first layer.
void SetScaling(const InputFacts& facts, const FloatLayer& own, Schema& schema) {
  const bool given = !facts.mean.empty();
  SetMeanAndDeviation(schema, given ? facts.mean : std::vector{0.0},
                      given ? facts.deviation : std::vector{1.0});
  CheckSchema(schema);
  for (size_t c = 0; c < own.weights.size(); ++c) {
    schema.deviation[c] /= own.weights[c];
    schema.mean[c] -= own.bias[c] * schema.deviation[c];
  }
  CheckSchema(schema);
  if (!given && own.weights.empty()) schema.mean = schema.deviation = {};
}

Model ImportAs(const onnx::ModelProto& file, const std::filesystem::path& path,
               const InputFacts& facts, const Sizes& dims, bool channels_last) {
  GraphReader reader(file.graph(), path.parent_path());
  const int classes = reader.Read(InputOf(file.graph()).name(),
                                  Closed(dims, channels_last, facts.shape), channels_last);
  const Builder& built = reader.builder();
  auto [architecture, weights] =
      Quantise({.name = Printable(path.stem().string()), .layers = built.layers()}, built.floats(),
               built.input(), classes);
  Schema schema{.shape = built.input(),
                .classes = NamesIn(file, "classes", classes),
                .columns = NamesIn(file, "columns", built.input().size()),
                .imported = true};
  if (schema.classes.empty()) schema.classes = NumberedClasses(classes);
  SetScaling(facts, built.input_scaling(), schema);
  return {std::move(architecture), std::move(schema), std::move(weights)};
}

Model Import(std::string_view bytes, const std::string& path, const InputFacts& facts) {
  onnx::ModelProto file;
  if (bytes.size() > INT32_MAX ||
      !file.ParseFromArray(bytes.data(), static_cast<int>(bytes.size())) ||
      file.graph().output().empty())
    throw InputError("it is not an ONNX model, or is damaged; copy or export it again");
  for (const auto& opset : file.opset_import()) {
    if (IsStandard(opset.domain()) && opset.version() < kFirstOpset)
      throw InputError("it has opset ", opset.version(), "; export it with ", kFirstOpset,
                       " or later");
  }
  if (file.graph().node_size() > kMostNodes) throw InputError("it has over ", kMostNodes, " nodes");
  Sizes dims;
  for (const auto& dim : InputOf(file.graph()).type().tensor_type().shape().dim())
    dims.push_back(dim.dim_value());
  if (dims.empty()) throw InputError("it does not say what shape its input has");
  // The first window settles which axis is the channels. Without one, it is the short axis.
  const auto is_short = [](int64_t size) { return size >= 1 && size <= 4; };
  const bool last = dims.size() > 2 && is_short(dims.back()) && !is_short(dims[1]);
  try {
    return ImportAs(file, path, facts, dims, last);
  } catch (const WrongOrder& first) {
    try {
      return ImportAs(file, path, facts, dims, !last);
    } catch (const WrongOrder&) {
      throw InputError(first.what());
    }
  }
}

}  // namespace
}  // namespace onnx_import

bool LooksLikeOnnx(std::string_view bytes, const std::string& path) {
  if (bytes.size() > 8 && bytes[8] == '{') return false;
  return bytes.starts_with('\x08') || Lowercase(path).ends_with(".onnx");
}

Model ImportOnnx(std::string_view bytes, const std::string& path, const InputFacts& facts) {
  try {
    return onnx_import::Import(bytes, path, facts);
  } catch (const InputError& error) {
    throw InputError(path, ": ", error.what());
  }
}

}  // namespace niti
