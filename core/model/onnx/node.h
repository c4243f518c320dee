#ifndef NITI_CORE_MODEL_ONNX_NODE_H_
#define NITI_CORE_MODEL_ONNX_NODE_H_

#include <onnx/onnx_pb.h>

#include <initializer_list>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "core/model/onnx/value.h"

namespace niti::onnx_import {

// What is the same for all of a file's nodes.
struct FileContext {
  Budget& budget;
  std::string folder;
  int64_t batch = 1;  // what the file's input declares; here a flow has one sample
  int64_t opset = 0;
};

// A node with its inputs. Failures are InputErrors.
class Node {
 public:
  // An input is null where it is left out.
  Node(const onnx::NodeProto& proto, std::vector<const Value*> inputs, const FileContext& file)
      : proto_(proto), inputs_(std::move(inputs)), file_(file) {}

  const std::string& op() const { return proto_.op_type(); }
  size_t inputs() const { return inputs_.size(); }
  int outputs() const { return proto_.output_size(); }
  const FileContext& file() const { return file_; }
  Budget& budget() const { return file_.budget; }

  bool Has(size_t i) const { return i < inputs_.size() && inputs_[i] != nullptr; }
  const Value& Input(size_t i) const;
  const Value& Flow(size_t i) const;
  const Array& Constant(size_t i) const;
  double Scalar(size_t i, double otherwise) const;

  // Null if it is absent.
  const onnx::AttributeProto* Attribute(const std::string& name,
                                        onnx::AttributeProto::AttributeType type) const;
  int64_t Int(const std::string& name, int64_t otherwise) const;
  double Float(const std::string& name, double otherwise) const;
  // One of `choices`, of which the first is the default.
  std::string Choice(const std::string& name, const std::vector<std::string>& choices) const;
  Sizes Ints(const std::string& name, const Sizes& otherwise = {}) const;
  // A list that later opsets moved from an attribute to an input.
  Sizes Ints(size_t i, const std::string& name, const Sizes& otherwise = {}) const;

  // For attributes that cannot change what the node gives.
  void Ignore(std::initializer_list<const char*> names) const;
  // Throws if it has an attribute that has been neither read nor ignored.
  void CheckUnderstood() const;

 private:
  const onnx::NodeProto& proto_;
  std::vector<const Value*> inputs_;
  const FileContext& file_;
  mutable std::set<std::string> understood_;
};

using ArrayFunction = Array (*)(const Node&);

// For an operator that only moves the elements of its first input: the function that moves them.
// Otherwise null.
ArrayFunction RearrangerOf(std::string_view op);
std::vector<Array> SplitParts(const Node& node);

// The function that works an operator out on constants, or null.
ArrayFunction FolderOf(std::string_view op);

// The axes that a Reduce operator or a global pool takes away, in order, and the shape that is
// left.
struct Reduction {
  Reduction(const Node& node, const Sizes& input);

  Sizes axes;
  Sizes kept_dims;  // with a 1 for each of those axes
  Sizes dims;
};

// The bounds of a Clip.
Range BoundsOf(const Node& node);

}  // namespace niti::onnx_import

#endif  // NITI_CORE_MODEL_ONNX_NODE_H_
