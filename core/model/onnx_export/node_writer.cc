#include "core/model/onnx_export/node_writer.h"

#include <algorithm>

#include "core/base/error.h"
#include "core/base/files.h"
#include "core/model/resampling_form.h"

namespace niti::onnx_export {
namespace {

void Declare(onnx::ValueInfoProto& value, const std::string& name, const Sizes& sizes,
             int element) {
  value.set_name(name);
  onnx::TypeProto::Tensor& type = *value.mutable_type()->mutable_tensor_type();
  type.set_elem_type(element);
  type.mutable_shape()->add_dim()->set_dim_param("batch");
  for (const int64_t size : sizes) type.mutable_shape()->add_dim()->set_dim_value(size);
}

}  // namespace

std::string NodeWriter::Constant(int type, const Sizes& sizes, std::string_view bytes,
                                 const std::string& name) {
  onnx::TensorProto& tensor = *graph_.add_initializer();
  tensor.set_name(name.empty() ? Concat("constant", graph_.initializer_size()) : name);
  tensor.set_data_type(type);
  for (const int64_t size : sizes) tensor.add_dims(size);
  tensor.set_raw_data(std::string(bytes));
  return tensor.name();
}

std::string NodeWriter::Floats(std::span<const double> values) {
  return Constant(onnx::TensorProto::FLOAT, {std::ssize(values)},
                  BytesOf(std::vector<float>(values.begin(), values.end())));
}

std::string NodeWriter::Scalar(double value) {
  return Constant(onnx::TensorProto::FLOAT, {}, BytesOf(std::vector{static_cast<float>(value)}));
}

std::string NodeWriter::Ints(const Sizes& values) {
  return Constant(onnx::TensorProto::INT64, {std::ssize(values)}, BytesOf(values));
}

std::string NodeWriter::Node(const char* operation, const std::vector<std::string>& inputs,
                             const OnnxHead::Attributes& attributes) {
  onnx::NodeProto& node = *graph_.add_node();
  node.set_op_type(operation);
  for (const std::string& input : inputs) node.add_input(input);
  for (const auto& [name, values] : attributes) {
    AddAttribute(name, onnx::AttributeProto::INTS)
        .mutable_ints()
        ->Add(values.begin(), values.end());
  }
  node.add_output(Concat(operation, graph_.node_size()));
  node.set_name(Concat("node", graph_.node_size()));
  if (node.op_type() == "HardSwish") opset_ = std::max<int64_t>(opset_, 14);
  if (node.op_type() == "LayerNormalization") opset_ = std::max<int64_t>(opset_, 17);
  return node.output(0);
}

std::string NodeWriter::Reshape(const std::string& value, const Sizes& sizes) {
  return Node("Reshape", {value, Ints(sizes)});
}

std::string NodeWriter::Transpose(const std::string& value, const Sizes& order) {
  return Node("Transpose", {value}, {{"perm", order}});
}

std::string NodeWriter::Pick(const std::string& value, int64_t axis, const Sizes& places) {
  if (const std::optional<int64_t> step = SliceStepOf(places)) {
    return Node("Slice", {value, Ints({places.front()}), Ints({places.back() + 1}), Ints({axis}),
                          Ints({*step})});
  }
  Node("Gather", {value, Ints(places)});
  return WithInt("axis", axis);
}

// Unsigned bytes, which x86 multiplies fastest.
std::string NodeWriter::Requantize(const std::string& value, const Int8Scale& scale) {
  const std::string step = Scalar(scale.scale);
  const std::string zero =
      Constant(onnx::TensorProto::UINT8, {},
               BytesOf(std::vector{static_cast<uint8_t>(scale.zero_point + 128)}));
  return Node("DequantizeLinear", {Node("QuantizeLinear", {value, step, zero}), step, zero});
}

onnx::AttributeProto& NodeWriter::AddAttribute(const std::string& name,
                                               onnx::AttributeProto::AttributeType type) {
  onnx::AttributeProto& attribute = *newest().add_attribute();
  attribute.set_name(name);
  attribute.set_type(type);
  return attribute;
}

std::string NodeWriter::WithInt(const char* name, int64_t value) {
  AddAttribute(name, onnx::AttributeProto::INT).set_i(value);
  return newest().output(0);
}

std::string NodeWriter::WithFloat(const char* name, double value) {
  AddAttribute(name, onnx::AttributeProto::FLOAT).set_f(static_cast<float>(value));
  return newest().output(0);
}

std::string NodeWriter::WithText(const char* name, const std::string& value) {
  AddAttribute(name, onnx::AttributeProto::STRING).set_s(value);
  return newest().output(0);
}

void NodeWriter::AddInput(const std::string& name, const Sizes& sizes) {
  Declare(*graph_.add_input(), name, sizes, onnx::TensorProto::FLOAT);
}

void NodeWriter::AddOutput(const std::string& name, const Sizes& sizes, int type) {
  newest().set_output(0, name);
  Declare(*graph_.add_output(), name, sizes, type);
}

}  // namespace niti::onnx_export
