#include "core/model/onnx/node.h"

#include <algorithm>

namespace niti::onnx_import {

const Value& Node::Input(size_t i) const {
  if (!Has(i)) throw InputError("it lacks input ", i + 1);
  return *inputs[i];
}

const Value& Node::Flow(size_t i) const {
  if (!Input(i).is_flow()) throw InputError("its input ", i + 1, " must depend on the sample");
  if (Input(i).ended) throw InputError("a softmax can only come last");
  return Input(i);
}

const Array& Node::Constant(size_t i) const {
  if (Input(i).is_flow()) throw InputError("its input ", i + 1, " must be a constant");
  budget.Spend(Input(i).array.size());
  return Input(i).array;
}

double Node::Scalar(size_t i, double otherwise) const {
  return Has(i) ? Constant(i).Reshaped({})[0] : otherwise;
}

const onnx::AttributeProto* Node::Attribute(const std::string& name) const {
  const auto found = std::ranges::find(proto.attribute(), name, &onnx::AttributeProto::name);
  return found == proto.attribute().end() ? nullptr : &*found;
}

int64_t Node::Int(const std::string& name, int64_t otherwise) const {
  return Attribute(name) == nullptr ? otherwise : Attribute(name)->i();
}

double Node::Float(const std::string& name, double otherwise) const {
  return Attribute(name) == nullptr ? otherwise : Attribute(name)->f();
}

std::string Node::Text(const std::string& name, const std::string& otherwise) const {
  return Attribute(name) == nullptr ? otherwise : Attribute(name)->s();
}

Sizes Node::Ints(const std::string& name, const Sizes& otherwise) const {
  if (Attribute(name) == nullptr) return otherwise;
  Sizes sizes;
  for (const int64_t value : Attribute(name)->ints())
    sizes.push_back(std::clamp(value, -(int64_t{1} << 40), int64_t{1} << 40));
  return sizes;
}

Sizes Node::Ints(size_t i, const std::string& name, const Sizes& otherwise) const {
  return Has(i) ? Constant(i).AsSizes() : Ints(name, otherwise);
}

}  // namespace niti::onnx_import
