#include "core/model/onnx/refusal.h"

#include "core/base/text.h"
#include "core/model/onnx/layers.h"

namespace niti::onnx_import {
namespace {

constexpr size_t kMostMissing = 60;
constexpr size_t kMostOthers = 8;
constexpr size_t kLongestReason = 600;

std::string NameOf(const onnx::NodeProto& node) {
  return Printable(node.name().empty() ? node.output(0) : node.name(), 200);
}

// What niti lacks, or nothing.
std::string LackOf(const onnx::NodeProto& node, const Outline& outline) {
  const std::string& op = node.op_type();
  if (!IsStandard(node.domain())) return Concat(Printable(node.domain()), ".", Printable(op));
  const bool moves = op == "Split" || RearrangerOf(op) != nullptr;
  if (!outline.IsFlow(node.output(0))) return moves || FolderOf(op) != nullptr ? "" : Printable(op);
  if (!moves && ReaderOf(op) == nullptr) return Printable(op);
  const bool second = outline.IsFlow(node, 1);
  if (op == "Gather" && second) return "Gather at places that the sample gives";
  if (op == "Div" && second) return "Div by a layer's output";
  if ((op == "MatMul" || op == "Gemm") && outline.IsFlow(node, 0) && second)
    return op + " of two layers' outputs";
  if (op.ends_with("Softmax") && !outline.IsFinal(node.output(0))) return op + " before the end";
  return "";
}

}  // namespace

bool Refusal::Lacks(const onnx::NodeProto& node, const Outline& outline) {
  const std::string lack = LackOf(node, outline);
  if (lack.empty() && !node.op_type().empty()) return false;
  if (seen_.insert(lack).second) missing_.push_back(Concat(lack, " (node '", NameOf(node), "')"));
  const std::string& op = node.op_type();
  quantised_ = quantised_ || op.starts_with("QLinear") || op.ends_with("Integer") ||
               op == "QGemm" || op.starts_with("DynamicQuantize");
  return true;
}

void Refusal::Add(const onnx::NodeProto& node, const InputError& error) {
  const std::string op = Printable(node.op_type());
  if (dynamic_cast<const WrongOrder*>(&error) != nullptr) wrong_order_ = true;
  if (seen_.insert(op + error.what()).second)
    others_.push_back(Concat(op, " at node '", NameOf(node), "': ", error.what()));
}

void Refusal::Raise() const {
  std::string text;
  if (!missing_.empty())
    text = Concat("niti does not have ", ListOf(missing_, kMostMissing, kLongestReason));
  if (quantised_) text += "; import the float network that this one was made from, or its QDQ form";
  for (size_t i = 0; i < others_.size() && i < kMostOthers; ++i)
    text += Concat(text.empty() ? "" : "; ", others_[i]);
  if (wrong_order_) throw WrongOrder(text);
  if (!text.empty()) throw InputError(text);
}

}  // namespace niti::onnx_import
