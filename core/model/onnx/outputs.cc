#include "core/model/onnx/outputs.h"

#include <algorithm>

#include "core/base/text.h"

namespace niti::onnx_import {
namespace {

// Before this, a softmax is over its axis and all the later ones.
constexpr int64_t kOpsetOfOneAxis = 13;

// The softmax that gives a value, apart from moving its elements about; or null.
const onnx::NodeProto* SoftmaxOf(const onnx::GraphProto& graph, std::string name) {
  for (int i = graph.node_size() - 1; i >= 0; --i) {
    const onnx::NodeProto& node = graph.node(i);
    if (node.input().empty() || std::ranges::count(node.output(), name) == 0) continue;
    if (IsOneOf(node.op_type(), {"Softmax", "LogSoftmax"})) return &node;
    if (!IsOneOf(node.op_type(), {"Cast", "Dropout", "Flatten", "Gather", "Identity", "Reshape",
                                  "Slice", "Squeeze", "Transpose", "Unsqueeze"}))
      break;
    name = node.input(0);
  }
  return nullptr;
}

// For each of a layer's values, which of the softmax's sums it is in.
struct SoftmaxGroups {
  std::vector<int64_t> of_value;
  int64_t size = 1;
};

SoftmaxGroups GroupsOf(const onnx::ModelProto& file, const onnx::NodeProto& softmax,
                       const Value& flow) {
  const bool one_axis = std::ranges::none_of(file.opset_import(), [](const auto& opset) {
    return IsStandard(opset.domain()) && opset.version() < kOpsetOfOneAxis;
  });
  int64_t axis = one_axis ? -1 : 1;
  for (const onnx::AttributeProto& attribute : softmax.attribute()) {
    if (attribute.name() == "axis") axis = attribute.i();
  }
  const Array& array = flow.array;
  axis = array.Axis(axis);
  const int64_t span = array.dims[axis] * array.Stride(axis);
  const int64_t stride = one_axis ? array.Stride(axis) : 1;
  SoftmaxGroups groups{std::vector<int64_t>(flow.shape.size()), span / stride};
  for (int64_t i = 0; i < array.size(); ++i)
    groups.of_value[static_cast<size_t>(array[i])] = i / span * stride + i % stride;
  return groups;
}

// Finds the groups again in the output, which may have been transposed since.
void PlaceSoftmax(const SoftmaxGroups& groups, const Sizes& indices, OutputTensor& tensor) {
  const auto group_at = [&](int64_t i) { return groups.of_value[indices[i]]; };
  int64_t stride = 1;
  while (groups.size > 1 && stride < std::ssize(indices) && group_at(stride) != group_at(0))
    ++stride;
  const int64_t span = groups.size * stride;
  bool is_whole = std::ssize(indices) % span == 0;
  for (int64_t i = 0; i < std::ssize(indices) && is_whole; ++i)
    is_whole = group_at(i) == group_at(i / span * span + i % stride);
  if (!is_whole) throw InputError("it is only a part of a softmax; export the whole");
  tensor.softmax_size = groups.size;
  tensor.softmax_stride = stride;
}

void CheckOutputFlow(const Value& flow) {
  if (flow.array.size() == 0) throw InputError("it is empty");
  if (std::ranges::min(*flow.array.values) < 0) throw InputError("it has been padded");
}

// `scores` is the softmax's own output, if there is one.
OutputTensor TensorOf(const onnx::ModelProto& file, const std::string& name, const Value& flow,
                      const onnx::NodeProto* softmax, const Value& scores) {
  CheckOutputFlow(flow);
  const Sizes indices(flow.array.values->begin(), flow.array.values->end());
  OutputTensor tensor{IsUtf8(name) ? name : Printable(name), flow.array.dims, ViewsOf(indices)};
  if (!tensor.dims.empty() && tensor.dims.front() == 1) tensor.dims.erase(tensor.dims.begin());
  if (!flow.ended) return tensor;
  if (softmax == nullptr || scores.layer != flow.layer)
    throw InputError("a softmax can only come last");
  CheckOutputFlow(scores);
  tensor.ending =
      softmax->op_type() == "Softmax" ? FinalFunction::kSoftmax : FinalFunction::kLogSoftmax;
  PlaceSoftmax(GroupsOf(file, *softmax, scores), indices, tensor);
  return tensor;
}

}  // namespace

std::vector<GraphOutput> ReadOutputs(const onnx::ModelProto& file, const std::string& folder,
                                     const GraphInput& input, int count, Budget& budget,
                                     Builder& builder) {
  std::vector<std::string> names;
  const auto place_of = [&](const std::string& name) {
    const auto place = std::ranges::find(names, name) - names.begin();
    if (place == std::ssize(names)) names.push_back(name);
    return place;
  };
  for (int i = 0; i < count; ++i) place_of(file.graph().output(i).name());
  std::vector<const onnx::NodeProto*> softmaxes(names.size());
  for (size_t i = 0; i < softmaxes.size(); ++i) {
    softmaxes[i] = SoftmaxOf(file.graph(), names[i]);
    if (softmaxes[i] != nullptr) place_of(softmaxes[i]->output(0));
  }
  const std::vector<Value> values = ReadGraph(file.graph(), folder, input, names, budget, builder);
  std::vector<GraphOutput> outputs;
  for (size_t i = 0; i < softmaxes.size(); ++i) {
    if (!values[i].is_flow()) continue;
    budget.Spend(values[i].array.size() / 8);
    const Value& scores =
        softmaxes[i] != nullptr ? values[place_of(softmaxes[i]->output(0))] : values[i];
    try {
      outputs.push_back({values[i], TensorOf(file, names[i], values[i], softmaxes[i], scores)});
    } catch (const InputError& error) {
      throw InputError("its output '", Printable(names[i]), "': ", error.what());
    }
  }
  return outputs;
}

}  // namespace niti::onnx_import
