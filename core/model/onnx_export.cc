#include "core/model/onnx_export.h"

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>
#include <numeric>

#include "core/model/onnx_export/layers.h"
#include "core/nn/dataset.h"

namespace niti {
namespace onnx_export {
namespace {

// Writes what comes before the layers, and lets the task write what comes after.
class GraphWriter final : private OnnxHead {
 public:
  GraphWriter(const Model& model, NodeWriter& nodes) : model_(model), nodes_(nodes) {}

  void Write() {
    const Shape& shape = model_.schema.shape;
    nodes_.AddInput("input", shape.pixels() == 1
                                 ? Sizes{shape.channels}
                                 : Sizes{shape.height, shape.width, shape.channels});
    std::vector<std::string> values = {ScaledInput()};
    for (const LayerInfo& layer : model_.architecture.layers()) {
      std::vector<std::string> inputs(layer.inputs.size());
      std::ranges::transform(layer.inputs, inputs.begin(),
                             [&](int from) { return values[from + 1]; });
      values.push_back(WriteLayer(model_, layer, inputs, nodes_));
    }
    outputs_ = Node("Flatten", {values.back()});
    model_.schema.task().WriteOnnxHead(OutputSpecOf(model_), *this);
  }

 private:
  using OnnxHead::Node;

  std::string outputs() const override { return outputs_; }
  std::string inputs() const override { return inputs_; }
  std::string Floats(std::span<const double> values) override { return nodes_.Floats(values); }
  std::string Scalar(double value) override { return nodes_.Scalar(value); }

  std::string Node(const char* operation, const std::vector<std::string>& inputs,
                   const Attributes& attributes) override {
    return nodes_.Node(operation, inputs, attributes);
  }

  std::string AddOutput(const char* name, int64_t size, Element element) override {
    nodes_.AddOutput(
        name, {size},
        element == Element::kBool ? onnx::TensorProto::BOOL : onnx::TensorProto::FLOAT);
    return name;
  }

  void AddOutput(const OutputTensor& tensor) override {
    std::string values = Elements(tensor);
    if (tensor.ending == FinalFunction::kSoftmax || tensor.ending == FinalFunction::kLogSoftmax) {
      Node(tensor.ending == FinalFunction::kSoftmax ? "Softmax" : "LogSoftmax",
           {nodes_.Reshape(values, {0, -1, tensor.softmax_size, tensor.softmax_stride})});
      values = nodes_.WithInt("axis", 2);
    }
    nodes_.Reshape(values, Batched(tensor.dims));
    nodes_.AddOutput(tensor.name, tensor.dims);
  }

  static Sizes Batched(Sizes sizes) {
    sizes.insert(sizes.begin(), -1);
    return sizes;
  }

  // A run of the outputs, transposed, needs no list of indices.
  std::string Elements(const OutputTensor& tensor) {
    Sizes indices = tensor.Indices();
    const StridedView& view = tensor.views.front();
    Sizes run(indices.size());
    std::iota(run.begin(), run.end(), view.offset);
    Sizes sorted = indices;
    std::ranges::sort(sorted);
    if (tensor.views.size() > 1 || view.sizes.size() < 2 || sorted != run)
      return nodes_.Pick(outputs_, 1, indices);
    Sizes sizes(view.sizes.size());
    Sizes order = {0};
    for (size_t axis = 0; axis < sizes.size(); ++axis) {
      const int64_t outer = std::ranges::count_if(
          view.strides, [&](int64_t stride) { return stride > view.strides[axis]; });
      sizes[outer] = view.sizes[axis];
      order.push_back(outer + 1);
    }
    return nodes_.Transpose(nodes_.Reshape(nodes_.Pick(outputs_, 1, run), Batched(sizes)), order);
  }

  std::string Compress(const std::string& units) {
    const std::string size = Node("Abs", {units});
    const std::string far = Node("Sub", {Scalar(128), Node("Div", {Scalar(4096), size})});
    const std::string squeezed = Node("Mul", {far, Node("Sign", {units})});
    return Node("Where", {Node("Greater", {size, Scalar(64)}), squeezed, units});
  }

  // ONNX's own Round sends halves to the even neighbour.
  std::string RoundHalvesAway(const std::string& value) {
    const std::string size = Node("Floor", {Node("Add", {Node("Abs", {value}), Scalar(0.5)})});
    return Node("Mul", {Node("Sign", {value}), size});
  }

  // Standardises, rounds and saturates, as niti does when it reads data. An imported model's
  // samples have exponents of their own, so it only standardises.
  std::string ScaledInput() {
    const Schema& schema = model_.schema;
    const Shape& shape = schema.shape;
    std::vector<double> means = schema.mean;
    std::vector<double> scales = schema.deviation;
    means.resize(shape.channels, 0);
    scales.resize(shape.channels, 1);
    for (double& scale : scales) scale = (schema.imported ? 1 : 1 << -kInputExponent) / scale;
    const std::string centred = Node(
        "Sub",
        {nodes_.Reshape("input", {-1, shape.height, shape.width, shape.channels}), Floats(means)});
    std::string scaled = inputs_ = Node("Mul", {centred, Floats(scales)});
    if (!schema.imported) {
      // A value that is NaN or infinite is missing, and stands for the mean.
      scaled = Node("Where",
                    {Node("Less", {Node("Abs", {scaled}), Scalar(INFINITY)}), scaled, Scalar(0)});
      if (schema.compressed) scaled = Compress(scaled);
      inputs_ = Node("Clip", {RoundHalvesAway(scaled), Scalar(-127), Scalar(127)});
      scaled = Node("Mul", {inputs_, Scalar(std::ldexp(1.0, kInputExponent))});
    }
    return nodes_.Transpose(scaled, {0, 3, 1, 2});
  }

  const Model& model_;
  NodeWriter& nodes_;
  std::string inputs_;
  std::string outputs_;
};

}  // namespace
}  // namespace onnx_export

std::string EncodeOnnx(const Model& model) {
  onnx::ModelProto file;
  file.set_producer_name("niti");
  file.mutable_graph()->set_name(model.architecture.model().name);
  onnx_export::NodeWriter nodes(*file.mutable_graph());
  onnx_export::GraphWriter(model, nodes).Write();
  file.set_ir_version(nodes.opset() < 15 ? 7 : 8);
  file.add_opset_import()->set_version(nodes.opset());
  const std::map<std::string, std::string> metadata = {
      {"classes", nlohmann::json(model.schema.classes).dump()},
      {"columns",
       nlohmann::json(InputNames(model.schema.columns, model.schema.feature_spec)).dump()},
      {"form", ToJson(model.schema.feature_spec).dump()},
      {"reading", ToJson(model.schema.rules).dump()},
      {"model_sha256", ModelSha256(model.weights)}};
  for (const auto& [key, value] : metadata) {
    onnx::StringStringEntryProto& entry = *file.add_metadata_props();
    entry.set_key(key);
    entry.set_value(value);
  }
  return file.SerializeAsString();
}

}  // namespace niti
