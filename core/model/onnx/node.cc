#include "core/model/onnx/node.h"

#include <algorithm>

#include "core/base/text.h"

namespace niti::onnx_import {

const Value& Node::Input(size_t i) const {
  if (!Has(i)) throw InputError("it lacks input ", i + 1);
  return *inputs_[i];
}

const Value& Node::Flow(size_t i) const {
  if (!Input(i).is_flow()) throw InputError("its input ", i + 1, " must depend on the sample");
  if (Input(i).ended) throw InputError("a softmax can only come last");
  if (Input(i).array.size() == 0) throw InputError("its input is empty");
  return Input(i);
}

const Array& Node::Constant(size_t i) const {
  if (Input(i).is_flow()) throw InputError("its input ", i + 1, " must be a constant");
  budget().Spend(Input(i).array.size());
  return Input(i).array;
}

double Node::Scalar(size_t i, double otherwise) const {
  return Has(i) ? Constant(i).Reshaped({})[0] : otherwise;
}

const onnx::AttributeProto* Node::Attribute(const std::string& name,
                                            onnx::AttributeProto::AttributeType type) const {
  const auto found = std::ranges::find(proto_.attribute(), name, &onnx::AttributeProto::name);
  if (found == proto_.attribute().end()) return nullptr;
  if (found->type() != type) throw InputError("its attribute '", name, "' has the wrong type");
  understood_.insert(name);
  return &*found;
}

int64_t Node::Int(const std::string& name, int64_t otherwise) const {
  const auto* attribute = Attribute(name, onnx::AttributeProto::INT);
  return attribute == nullptr ? otherwise : attribute->i();
}

double Node::Float(const std::string& name, double otherwise) const {
  const auto* attribute = Attribute(name, onnx::AttributeProto::FLOAT);
  return attribute == nullptr ? otherwise : attribute->f();
}

std::string Node::Choice(const std::string& name, const std::vector<std::string>& choices) const {
  const auto* attribute = Attribute(name, onnx::AttributeProto::STRING);
  if (attribute == nullptr) return choices.front();
  if (std::ranges::count(choices, attribute->s()) == 0) {
    throw InputError("its ", name, " is '", Printable(attribute->s()), "', and niti has only ",
                     ListOf(choices, choices.size()));
  }
  return attribute->s();
}

Sizes Node::Ints(const std::string& name, const Sizes& otherwise) const {
  const auto* attribute = Attribute(name, onnx::AttributeProto::INTS);
  if (attribute == nullptr) return otherwise;
  Sizes sizes;
  for (const int64_t value : attribute->ints())
    sizes.push_back(std::clamp(value, -(int64_t{1} << 40), int64_t{1} << 40));
  return sizes;
}

Sizes Node::Ints(size_t i, const std::string& name, const Sizes& otherwise) const {
  return Has(i) ? Constant(i).AsSizes() : Ints(name, otherwise);
}

void Node::Ignore(std::initializer_list<const char*> names) const {
  understood_.insert(names.begin(), names.end());
}

void Node::CheckUnderstood() const {
  for (const auto& attribute : proto_.attribute()) {
    if (!understood_.contains(attribute.name()))
      throw InputError("niti does not know its attribute '", Printable(attribute.name()), "'");
  }
}

Reduction::Reduction(const Node& node, const Sizes& input) : kept_dims(input) {
  const Array shaped{input};
  if (node.op().starts_with("Global")) {
    for (int64_t axis = 2; axis < shaped.rank(); ++axis) axes.push_back(axis);
  } else {
    const bool may_be_none = node.Int("noop_with_empty_axes", 0) != 0;
    for (const int64_t axis : node.Ints(1, "axes")) axes.push_back(shaped.Axis(axis));
    if (axes.empty() && !may_be_none) axes = Iota(shaped.rank());
  }
  std::ranges::sort(axes);
  if (std::ranges::adjacent_find(axes) != axes.end()) throw InputError("it names an axis twice");
  const bool keeps = node.op().starts_with("Global") || node.Int("keepdims", 1) != 0;
  for (int64_t axis = 0; axis < shaped.rank(); ++axis) {
    const bool reduced = std::ranges::binary_search(axes, axis);
    if (reduced) kept_dims[axis] = 1;
    if (keeps || !reduced) dims.push_back(kept_dims[axis]);
  }
}

Range BoundsOf(const Node& node) {
  return {node.Has(1) ? node.Scalar(1, 0) : node.Float("min", -HUGE_VAL),
          node.Has(2) ? node.Scalar(2, 0) : node.Float("max", HUGE_VAL)};
}

}  // namespace niti::onnx_import
