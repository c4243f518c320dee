#ifndef NITI_CORE_TASK_ONNX_HEAD_H_
#define NITI_CORE_TASK_ONNX_HEAD_H_

#include <cstdint>
#include <map>
#include <span>
#include <string>
#include <vector>

namespace niti {

struct OutputTensor;

// The end of an ONNX graph that is being written, to which a task adds its nodes. Strings that are
// returned are the names of values.
class OnnxHead {
 public:
  using Attributes = std::map<std::string, std::vector<int64_t>>;
  enum class Element : uint8_t { kFloat, kBool };

  // The last layer's outputs, flattened. At first the newest node is the one that makes them.
  virtual std::string outputs() const = 0;
  // The network's int8 inputs as floats, not flattened. An imported network's are only
  // standardised.
  virtual std::string inputs() const = 0;

  // For a forecast: the value that each output is measured from.
  virtual std::string last_values() = 0;

  virtual std::string Node(const char* operation, const std::vector<std::string>& inputs,
                           const Attributes& attributes) = 0;
  std::string Node(const char* operation, const std::vector<std::string>& inputs) {
    return Node(operation, inputs, {});
  }
  virtual std::string Floats(std::span<const double> values) = 0;
  virtual std::string Scalar(double value) = 0;

  // Renames the newest node's value, and makes it an output of the graph, `size` for each sample.
  virtual std::string AddOutput(const char* name, int64_t size, Element element) = 0;
  // Makes the tensor from the last layer's outputs, as an output of the graph.
  virtual void AddOutput(const OutputTensor& tensor) = 0;

 protected:
  ~OnnxHead() = default;
};

}  // namespace niti

#endif  // NITI_CORE_TASK_ONNX_HEAD_H_
