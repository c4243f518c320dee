#ifndef NITI_CORE_MODEL_ONNX_REFUSAL_H_
#define NITI_CORE_MODEL_ONNX_REFUSAL_H_

#include <set>
#include <string>
#include <vector>

#include "core/base/error.h"
#include "core/model/onnx/outline.h"

namespace niti::onnx_import {

// Collects all the reasons why a graph cannot be imported, so that one message can give them.
class Refusal {
 public:
  // Whether niti lacks the node whatever its inputs' shapes are. If so, that is noted.
  bool Lacks(const onnx::NodeProto& node, const Outline& outline);
  void Add(const onnx::NodeProto& node, const InputError& error);

  // Throws if there is any reason. It is a WrongOrder if one of them is.
  void Raise() const;

 private:
  std::vector<std::string> missing_;
  std::vector<std::string> others_;
  std::set<std::string> seen_;
  bool wrong_order_ = false;
  bool quantised_ = false;
};

}  // namespace niti::onnx_import

#endif  // NITI_CORE_MODEL_ONNX_REFUSAL_H_
