#ifndef NITI_CORE_MODEL_ONNX_OUTLINE_H_
#define NITI_CORE_MODEL_ONNX_OUTLINE_H_

#include <onnx/onnx_pb.h>

#include <map>
#include <set>
#include <string>
#include <vector>

namespace niti::onnx_import {

inline bool IsStandard(const std::string& domain) { return domain.empty() || domain == "ai.onnx"; }

// Whether a node needs the values of an input, and not just its shape or its type.
bool ReadsValues(const onnx::NodeProto& node, int input);

// What a graph's connections say, before any node is worked out.
class Outline {
 public:
  Outline(const onnx::GraphProto& graph, const std::string& input,
          const std::vector<std::string>& outputs);

  // Those that the outputs depend on, in order.
  const std::vector<const onnx::NodeProto*>& nodes() const { return nodes_; }
  bool IsNeeded(const std::string& name) const { return needed_.contains(name); }
  // Whether it depends on the sample's values.
  bool IsFlow(const std::string& name) const { return flows_.contains(name); }
  bool IsFlow(const onnx::NodeProto& node, int input) const;
  // Whether nothing follows it on the way to the outputs but a change of shape, a bias, or the
  // function that makes probabilities.
  bool IsFinal(const std::string& name) const { return !inner_.contains(name); }
  // The nodes that read its values, once for each time, and a null for each time that it is an
  // output.
  const std::vector<const onnx::NodeProto*>& ReadersOf(const std::string& name) const;
  bool AddsConstant(const onnx::NodeProto& node) const;

 private:
  std::vector<const onnx::NodeProto*> nodes_;
  std::set<std::string> needed_;
  std::set<std::string> flows_;
  std::set<std::string> inner_;
  std::map<std::string, std::vector<const onnx::NodeProto*>> readers_;
  std::vector<const onnx::NodeProto*> nobody_;
};

}  // namespace niti::onnx_import

#endif  // NITI_CORE_MODEL_ONNX_OUTLINE_H_
