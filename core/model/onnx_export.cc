#include "core/model/onnx_export.h"

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>
#include <numeric>
#include <optional>

#include "core/base/files.h"
#include "core/model/onnx_export/layers.h"
#include "core/model/onnx_export/recovery.h"
#include "core/nn/dataset.h"

namespace niti {
namespace onnx_export {
namespace {

// Writes what comes before the layers, and lets the task write what comes after.
class GraphWriter final : private OnnxHead {
 public:
  GraphWriter(const Model& model, OnnxForm form, NodeWriter& nodes) : model_(model), nodes_(nodes) {
    if (form == OnnxForm::kInt8) scales_.emplace(model);
  }

  void Write() {
    const Shape& shape = model_.schema.shape;
    const bool is_flat = shape.pixels() == 1;
    nodes_.AddInput("input", is_flat ? Sizes{shape.channels}
                                     : Sizes{shape.height, shape.width, shape.channels});
    // Runtimes are slow to scale a tensor whose last size is 1.
    const bool is_grey = !is_flat && shape.channels == 1;
    const std::string raw = model_.schema.task().forecasts() ? LessLastValues() : "input";
    std::string x =
        ScaledInput(is_grey ? nodes_.Reshape(raw, {-1, 1, shape.height, shape.width}) : raw);
    if (!is_flat && !is_grey) x = nodes_.Transpose(x, {0, 3, 1, 2});
    outputs_ = WriteLayers(model_, scales_ ? &*scales_ : nullptr, x, nodes_);
    model_.schema.task().WriteOnnxHead(OutputSpecOf(model_), *this);
  }

 private:
  using OnnxHead::Node;

  std::string outputs() const override { return outputs_; }
  std::string inputs() const override { return inputs_; }
  std::string last_values() override { return LastValues(model_.architecture.outputs()); }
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

  // Those of a forecast's series, over and over.
  std::string LastValues(int64_t count) {
    const Schema& schema = model_.schema;
    Sizes places(count);
    for (int64_t i = 0; i < count; ++i)
      places[i] =
          schema.shape.size() - schema.shape.channels + i % std::ssize(schema.feature_spec.targets);
    return nodes_.Pick(nodes_.Reshape("input", {-1, schema.shape.size()}), 1, places);
  }

  std::string LessLastValues() {
    const int64_t series = std::ssize(model_.schema.feature_spec.targets);
    const int64_t channels = model_.schema.shape.channels;
    const std::string row =
        Node("Pad", {LastValues(series), nodes_.Ints({0, 0, 0, channels - series})});
    return Node("Sub", {"input", nodes_.Reshape(row, {-1, 1, 1, channels})});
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

  // One for each channel. Runtimes are slow to repeat a few values, so they come as a whole line.
  std::string ForChannels(const std::vector<double>& values) {
    if (std::ranges::count(values, values.front()) == std::ssize(values))
      return Scalar(values.front());
    const Shape& shape = model_.schema.shape;
    if (shape.pixels() == 1) return Floats(values);
    std::vector<float> line;
    for (int x = 0; x < shape.width; ++x) line.insert(line.end(), values.begin(), values.end());
    return nodes_.Constant(onnx::TensorProto::FLOAT, {shape.width, shape.channels}, BytesOf(line));
  }

  // Standardises, rounds and saturates, as niti does when it reads data. An imported model's
  // samples have exponents of their own, so it only standardises.
  std::string ScaledInput(std::string scaled) {
    // Round sends halves to the even neighbour, and this sends them away from zero first.
    constexpr double kUnits = (1 << -kInputExponent) * (1 + 0x1p-22);
    const Schema& schema = model_.schema;
    const std::vector<double> means = schema.ChannelMeans();
    std::vector<double> scales = schema.ChannelDeviations();
    for (double& scale : scales) scale = (schema.imported ? 1 : kUnits) / scale;
    if (!schema.imported || std::ranges::count(means, 0) < std::ssize(means))
      scaled = Node("Sub", {scaled, ForChannels(means)});
    if (!schema.imported || std::ranges::count(scales, 1) < std::ssize(scales))
      scaled = Node("Mul", {scaled, ForChannels(scales)});
    if (schema.imported) return inputs_ = scaled;
    // A value that is NaN or infinite is missing, and stands for the mean.
    scaled =
        Node("Where", {Node("Less", {Node("Abs", {scaled}), Scalar(INFINITY)}), scaled, Scalar(0)});
    if (schema.compressed) scaled = Compress(scaled);
    inputs_ = Node("Clip", {Node("Round", {scaled}), Scalar(-127), Scalar(127)});
    return Node("Mul", {inputs_, Scalar(std::ldexp(1.0, kInputExponent))});
  }

  const Model& model_;
  NodeWriter& nodes_;
  std::optional<Int8Scales> scales_;
  std::string inputs_;
  std::string outputs_;
};

}  // namespace
}  // namespace onnx_export

std::map<std::string, std::string> ExportMetadata(const Model& model) {
  return {{"classes", nlohmann::json(model.schema.classes).dump()},
          {"columns",
           nlohmann::json(InputNames(model.schema.columns, model.schema.feature_spec)).dump()},
          {"form", ToJson(model.schema.feature_spec).dump()},
          {"reading", ToJson(model.schema.rules).dump()},
          {"model_sha256", ModelSha256(model.weights)}};
}

std::string EncodeOnnx(const Model& model, OnnxForm form) {
  onnx::ModelProto file;
  file.set_producer_name("niti");
  file.mutable_graph()->set_name(model.architecture.model().name);
  onnx_export::NodeWriter nodes(*file.mutable_graph());
  onnx_export::GraphWriter(model, form, nodes).Write();
  file.set_ir_version(nodes.opset() < 15 ? 7 : 8);
  file.add_opset_import()->set_version(nodes.opset());
  std::map<std::string, std::string> metadata = ExportMetadata(model);
  if (form == OnnxForm::kFloat) metadata.merge(onnx_export::RecoveryMetadata(model));
  for (const auto& [key, value] : metadata) {
    onnx::StringStringEntryProto& entry = *file.add_metadata_props();
    entry.set_key(key);
    entry.set_value(value);
  }
  if (file.ByteSizeLong() > INT32_MAX)
    throw InputError("the model is over the 2 GB that an ONNX file holds");
  return file.SerializeAsString();
}

}  // namespace niti
