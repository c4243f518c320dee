#ifndef NITI_CORE_TASK_SIGNATURE_H_
#define NITI_CORE_TASK_SIGNATURE_H_

#include <cstdint>
#include <nlohmann/json_fwd.hpp>
#include <span>
#include <string>
#include <vector>

// What an imported network's own file said of its input and its outputs, which niti lays out
// differently.
namespace niti {

enum class InputOrder : uint8_t {
  kUnknown,  // the model was not imported, or an earlier release imported it
  kChannelsLast,
  kChannelsFirst,
  kFlatChannelsFirst,  // a row, which the network itself reshapes to an image
};

// Indices that a nest of loops would give. The outermost loop comes first.
struct StridedView {
  int64_t offset = 0;
  std::vector<int64_t> sizes;
  std::vector<int64_t> strides;

  bool operator==(const StridedView&) const = default;
};

// A function at the end of the graph, which the model leaves out.
enum class FinalFunction : uint8_t { kNone, kSoftmax, kLogSoftmax, kSigmoid };

struct OutputTensor {
  int64_t size() const;
  // Where each of its elements is among the last layer's values.
  std::vector<int64_t> Indices() const;

  std::string name;
  std::vector<int64_t> dims;       // of one sample
  std::vector<StridedView> views;  // the indices, one view after another
  // The one logit of two classes, which is the second's score less the first's.
  bool is_log_odds = false;
  FinalFunction ending = FinalFunction::kNone;
  // A softmax is over so many elements, each this far from the one before.
  int64_t softmax_size = 1;
  int64_t softmax_stride = 1;

  bool operator==(const OutputTensor&) const = default;
};

struct NetworkSignature {
  InputOrder input_order = InputOrder::kUnknown;
  int values = 0;                     // that the last layer gives
  std::vector<OutputTensor> outputs;  // none once that layer has been replaced

  bool operator==(const NetworkSignature&) const = default;
};

// The reverse of OutputTensor::Indices. A reshape or a transpose takes one view.
std::vector<StridedView> ViewsOf(std::span<const int64_t> indices);

// "[N, 100, 4]", for samples of these sizes.
std::string BatchText(std::span<const int64_t> dims);

// "boxes [N, 100, 4]".
std::string ToString(const OutputTensor& tensor);

// A list of them, for a message.
std::string ToString(std::span<const OutputTensor> tensors);

nlohmann::json ToJson(const NetworkSignature& signature);

// Throws InputError, or nlohmann's exception where a part is missing.
NetworkSignature SignatureFromJson(const nlohmann::json& json);

}  // namespace niti

#endif  // NITI_CORE_TASK_SIGNATURE_H_
