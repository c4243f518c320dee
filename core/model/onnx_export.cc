#include "core/model/onnx_export.h"

#include <onnx/onnx_pb.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "core/arith/scaling.h"
#include "core/base/files.h"
#include "core/model/float_order.h"
#include "core/model/metrics.h"
#include "core/nn/dataset.h"
#include "core/ops/operators.h"
#include "core/task/onnx_head.h"

namespace niti {
namespace {

using Sizes = std::vector<int64_t>;

// Between layers, values are [batch, channels, height, width], as ONNX wants them.
class GraphWriter final : private OnnxHead {
 public:
  GraphWriter(const Model& model, onnx::GraphProto& graph) : model_(model), graph_(graph) {}

  void Write() {
    const Shape& shape = model_.schema.shape;
    graph_.set_name(model_.architecture.model().name);
    Declare(*graph_.add_input(), "input",
            shape.pixels() == 1 ? Sizes{shape.channels}
                                : Sizes{shape.height, shape.width, shape.channels});
    std::vector<std::string> values = {ScaledInput()};
    for (const LayerInfo& layer : model_.architecture.layers()) {
      std::vector<std::string> inputs(layer.inputs.size());
      std::ranges::transform(layer.inputs, inputs.begin(),
                             [&](int from) { return values[from + 1]; });
      values.push_back(Output(layer, inputs));
    }
    outputs_ = Node("Flatten", {values.back()});
    model_.schema.task().WriteOnnxHead(OutputSpecOf(model_), *this);
  }

 private:
  using OnnxHead::Node;

  std::string outputs() const override { return outputs_; }
  std::string inputs() const override { return rounded_; }

  std::string AddOutput(const char* name, int64_t size, Element element) override {
    graph_.mutable_node()->rbegin()->set_output(0, name);
    Declare(*graph_.add_output(), name, {size},
            element == Element::kBool ? onnx::TensorProto::BOOL : onnx::TensorProto::FLOAT);
    return name;
  }

  void AddOutput(const OutputTensor& /*tensor*/) override {
    throw InputError("its outputs cannot be exported");
  }

  std::string Compress(const std::string& units) {
    const std::string size = Node("Abs", {units});
    const std::string far = Node("Sub", {Scalar(128), Node("Div", {Scalar(4096), size})});
    const std::string squeezed = Node("Mul", {far, Node("Sign", {units})});
    return Node("Where", {Node("Greater", {size, Scalar(64)}), squeezed, units});
  }

  static void Declare(onnx::ValueInfoProto& value, const char* name, const Sizes& sizes,
                      int element = onnx::TensorProto::FLOAT) {
    value.set_name(name);
    onnx::TypeProto::Tensor& type = *value.mutable_type()->mutable_tensor_type();
    type.set_elem_type(element);
    type.mutable_shape()->add_dim()->set_dim_param("batch");
    for (const int64_t size : sizes) type.mutable_shape()->add_dim()->set_dim_value(size);
  }

  std::string Constant(int type, const Sizes& sizes, std::string_view bytes) {
    onnx::TensorProto& tensor = *graph_.add_initializer();
    tensor.set_name(Concat("constant", graph_.initializer_size()));
    tensor.set_data_type(type);
    for (const int64_t size : sizes) tensor.add_dims(size);
    tensor.set_raw_data(std::string(bytes));
    return tensor.name();
  }

  std::string Floats(std::span<const double> values) override {
    return Constant(onnx::TensorProto::FLOAT, {std::ssize(values)},
                    BytesOf(std::vector<float>(values.begin(), values.end())));
  }

  std::string Scalar(double value) override {
    return Constant(onnx::TensorProto::FLOAT, {}, BytesOf(std::vector{static_cast<float>(value)}));
  }

  std::string Node(const char* operation, const std::vector<std::string>& inputs,
                   const Attributes& attributes) override {
    onnx::NodeProto& node = *graph_.add_node();
    node.set_op_type(operation);
    for (const std::string& input : inputs) node.add_input(input);
    for (const auto& [name, values] : attributes) {
      onnx::AttributeProto& attribute = *node.add_attribute();
      attribute.set_name(name);
      attribute.set_type(onnx::AttributeProto::INTS);
      for (const int64_t value : values) attribute.add_ints(value);
    }
    last_ = Concat(operation, graph_.node_size());
    node.add_output(last_);
    return last_;
  }

  std::string Reshape(const std::string& value, const Sizes& sizes) {
    return Node("Reshape",
                {value, Constant(onnx::TensorProto::INT64, {std::ssize(sizes)}, BytesOf(sizes))});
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
    std::vector<double> means = schema.mean;
    std::vector<double> scales = schema.deviation;
    means.resize(schema.shape.channels, 0);
    scales.resize(schema.shape.channels, 1);
    for (double& scale : scales) scale = (schema.imported ? 1 : 1 << -kInputExponent) / scale;
    Node("Sub",
         {Reshape("input", {-1, schema.shape.height, schema.shape.width, schema.shape.channels}),
          Floats(means)});
    std::string scaled = Node("Mul", {last_, Floats(scales)});
    if (!schema.imported) {
      // A value that is NaN or infinite is missing, and stands for the mean.
      scaled = Node("Where",
                    {Node("Less", {Node("Abs", {scaled}), Scalar(INFINITY)}), scaled, Scalar(0)});
      if (schema.compressed) scaled = Compress(scaled);
      rounded_ = Node("Clip", {RoundHalvesAway(scaled), Scalar(-127), Scalar(127)});
      Node("Mul", {last_, Scalar(std::ldexp(1.0, kInputExponent))});
    }
    return Node("Transpose", {last_}, {{"perm", {0, 3, 1, 2}}});
  }

  // Adds a whole-number attribute to the last node.
  std::string With(const char* name, int64_t value) {
    onnx::AttributeProto& attribute = *graph_.mutable_node()->rbegin()->add_attribute();
    attribute.set_name(name);
    attribute.set_type(onnx::AttributeProto::INT);
    attribute.set_i(value);
    return last_;
  }

  std::string Dequantised(const LayerInfo& layer, int index, const Sizes& sizes) {
    const std::span<const int8_t> values = model_.weights.of(model_.architecture.tensors()[index]);
    const FloatOrder order{sizes[0], sizes.size() > 1 ? sizes[1] : 1, std::ssize(values)};
    std::vector<int8_t> moved(values.size());
    for (int64_t i = 0; i < order.size; ++i) moved[i] = values[order.Ours(i)];
    const int exponent = model_.weights.exponents[index];
    std::vector<double> units(layer.scales.multipliers.begin(), layer.scales.multipliers.end());
    for (double& unit : units) unit = std::ldexp(unit, exponent - kMultiplierBits);
    Node("DequantizeLinear", {Constant(onnx::TensorProto::INT8, sizes, BytesOf(moved)),
                              units.empty() ? Scalar(std::ldexp(1.0, exponent)) : Floats(units)});
    return units.empty() ? last_ : With("axis", 0);
  }

  // Empty if the layer has neither a bias nor offsets.
  std::string Bias(const LayerInfo& layer) {
    std::string bias =
        layer.bias < 0 ? "" : Dequantised(layer, layer.bias, {layer.output.channels});
    std::vector<double> offsets(layer.scales.offsets.begin(), layer.scales.offsets.end());
    for (double& offset : offsets) offset = std::ldexp(offset, layer.scales.offset_exponent);
    if (offsets.empty()) return bias;
    return bias.empty() ? Floats(offsets) : Node("Add", {bias, Floats(offsets)});
  }

  std::string Slide(const char* operation, const std::vector<std::string>& inputs,
                    const Window& w) {
    return Node(operation, inputs,
                {{"kernel_shape", {w.height, w.width}},
                 {"strides", {w.stride_y, w.stride_x}},
                 {"pads", {w.pad_y, w.pad_x, w.pad_y + w.extra_y, w.pad_x + w.extra_x}}});
  }

  // A dense layer is a convolution whose window is its whole input.
  std::string Conv(const LayerInfo& layer, const std::string& input) {
    const Window window =
        layer.op == &ops::kConv ? layer.window : Window{layer.input.height, layer.input.width};
    std::vector<std::string> inputs = {
        input,
        Dequantised(layer, layer.weights,
                    {layer.output.channels, layer.input.channels / layer.conv.groups, window.height,
                     window.width}),
        Bias(layer)};
    std::erase(inputs, "");
    Slide("Conv", inputs, window);
    return With("group", layer.conv.groups);
  }

  std::string Output(const LayerInfo& layer, std::vector<std::string> inputs) {
    const Operator& op = *layer.op;
    if (op.is_identity_in_prediction) return inputs.front();
    if (op.onnx == nullptr)
      throw InputError("layer ", layer.name, " cannot be exported: ONNX has no '", op.name, "'");
    const auto value_of = [&](const Attribute& own) {
      return static_cast<double>(ValueOf(own, layer.attributes)) / kMillion;
    };
    for (const Attribute& own : op.attributes) {
      if (own.onnx == nullptr) inputs.push_back(Scalar(value_of(own)));
    }
    if (op.has_weights) return Conv(layer, inputs.front());
    if (op.activation == Activation::kRelu6) inputs.insert(inputs.end(), {Scalar(0), Scalar(6)});
    if (op.keys.starts_with("kernel")) {
      Slide(op.onnx, inputs, layer.window);
    } else {
      Node(op.onnx, inputs);
    }
    if (&op == &ops::kAvgPool) With("count_include_pad", 1);
    for (const Attribute& own : op.attributes) {
      if (own.onnx == nullptr) continue;
      onnx::AttributeProto& attribute = *graph_.mutable_node()->rbegin()->add_attribute();
      attribute.set_name(own.onnx);
      attribute.set_type(onnx::AttributeProto::FLOAT);
      attribute.set_f(static_cast<float>(value_of(own)));
    }
    return last_;
  }

  const Model& model_;
  onnx::GraphProto& graph_;
  std::string last_;
  std::string outputs_;
  std::string rounded_;  // the int8 input, as floats
};

}  // namespace

std::string EncodeOnnx(const Model& model) {
  onnx::ModelProto file;
  file.set_ir_version(7);
  file.set_producer_name("niti");
  file.add_opset_import()->set_version(13);
  GraphWriter(model, *file.mutable_graph()).Write();
  const std::map<std::string, std::string> metadata = {
      {"classes", nlohmann::json(model.schema.classes).dump()},
      {"columns",
       nlohmann::json(InputNames(model.schema.columns, model.schema.feature_spec)).dump()},
      {"form", ToJson(model.schema.feature_spec).dump()},
      {"model_sha256", ModelSha256(model.weights)}};
  for (const auto& [key, value] : metadata) {
    onnx::StringStringEntryProto& entry = *file.add_metadata_props();
    entry.set_key(key);
    entry.set_value(value);
  }
  return file.SerializeAsString();
}

}  // namespace niti
