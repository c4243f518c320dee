#ifndef NITI_CORE_MODEL_ONNX_NODE_H_
#define NITI_CORE_MODEL_ONNX_NODE_H_

#include <onnx/onnx_pb.h>

#include <optional>
#include <string>
#include <vector>

#include "core/base/error.h"
#include "core/base/shape.h"
#include "core/model/onnx/arrays.h"

namespace niti::onnx_import {

// What a graph's name stands for: a constant, or one sample's values on their way through the
// network. The array of such a flow holds each element's index in niti's layout, or -1 for padding.
// So whatever rearranges a constant also tracks a flow, and a layer can see what order it gets.
struct Value {
  Array array;
  std::optional<int> layer;  // of a flow: whose output it is, or kNetworkInput
  Shape shape;
  bool exclusive = false;  // nothing else reads the layer
  bool non_negative = false;
  bool ended = false;  // by a softmax, which is left out

  bool is_flow() const { return layer.has_value(); }
};

// A flow reaches a layer in an order that niti does not have.
class WrongOrder : public InputError {
 public:
  using InputError::InputError;
};

// A node with its inputs. Failures are InputErrors.
struct Node {
  bool Has(size_t i) const { return i < inputs.size() && inputs[i] != nullptr; }
  const Value& Input(size_t i) const;
  const Value& Flow(size_t i) const;
  const Array& Constant(size_t i) const;
  double Scalar(size_t i, double otherwise) const;

  const onnx::AttributeProto* Attribute(const std::string& name) const;
  int64_t Int(const std::string& name, int64_t otherwise) const;
  double Float(const std::string& name, double otherwise) const;
  std::string Text(const std::string& name, const std::string& otherwise) const;
  Sizes Ints(const std::string& name, const Sizes& otherwise = {}) const;
  // A list that later opsets moved from an attribute to an input.
  Sizes Ints(size_t i, const std::string& name, const Sizes& otherwise = {}) const;

  const onnx::NodeProto& proto;
  std::vector<const Value*> inputs;  // null where one is left out
  Budget& budget;
  const std::string& folder;  // of the file
  int64_t batch;              // what the file's input declares; here a flow has one sample
};

// The first input with its elements moved, or nothing if the node does something else.
std::optional<Array> Rearranged(const Node& node);

// The result of a node that needs no flow's values, or nothing if it is not of that kind.
std::optional<Array> Folded(const Node& node);

}  // namespace niti::onnx_import

#endif  // NITI_CORE_MODEL_ONNX_NODE_H_
