#ifndef NITI_CORE_MODEL_ONNX_EXPORT_NODE_WRITER_H_
#define NITI_CORE_MODEL_ONNX_EXPORT_NODE_WRITER_H_

#include <onnx/onnx_pb.h>

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "core/model/int8_scales.h"
#include "core/task/onnx_head.h"

namespace niti::onnx_export {

using Sizes = std::vector<int64_t>;

// Appends nodes and constants to an ONNX graph. Strings that are returned are the names of values.
class NodeWriter {
 public:
  explicit NodeWriter(onnx::GraphProto& graph) : graph_(graph) {}

  std::string Constant(int type, const Sizes& sizes, std::string_view bytes,
                       const std::string& name = "");
  std::string Floats(std::span<const double> values);
  std::string Scalar(double value);
  std::string Ints(const Sizes& values);

  std::string Node(const char* operation, const std::vector<std::string>& inputs,
                   const OnnxHead::Attributes& attributes = {});
  std::string Reshape(const std::string& value, const Sizes& sizes);
  std::string Transpose(const std::string& value, const Sizes& order);
  // These places along one axis, by a Slice if one will do.
  std::string Pick(const std::string& value, int64_t axis, const Sizes& places);

  // Takes the value to 8 bits and back.
  std::string Requantize(const std::string& value, const Int8Scale& scale);

  // These give the newest node one more attribute, and return its value.
  std::string WithInt(const char* name, int64_t value);
  std::string WithFloat(const char* name, double value);
  std::string WithText(const char* name, const std::string& value);

  // `sizes` are those of one sample. The output is the newest node's value, which is renamed.
  void AddInput(const std::string& name, const Sizes& sizes);
  void AddOutput(const std::string& name, const Sizes& sizes, int type = onnx::TensorProto::FLOAT);

  // The oldest that has all the nodes so far.
  int64_t opset() const { return opset_; }

 private:
  onnx::NodeProto& newest() { return *graph_.mutable_node()->rbegin(); }
  onnx::AttributeProto& AddAttribute(const std::string& name,
                                     onnx::AttributeProto::AttributeType type);

  onnx::GraphProto& graph_;
  int64_t opset_ = 13;
};

}  // namespace niti::onnx_export

#endif  // NITI_CORE_MODEL_ONNX_EXPORT_NODE_WRITER_H_
