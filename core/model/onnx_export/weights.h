#ifndef NITI_CORE_MODEL_ONNX_EXPORT_WEIGHTS_H_
#define NITI_CORE_MODEL_ONNX_EXPORT_WEIGHTS_H_

#include <string>
#include <vector>

#include "core/model/onnx_export/node_writer.h"

namespace niti::onnx_export {

// How ONNX keeps a layer's weights.
struct WeightLayout {
  explicit WeightLayout(const LayerInfo& layer);

  Sizes sizes;
  std::vector<int32_t> ours;  // for each weight, where niti keeps it
};

// These return the names of the layer's weights and of its bias.
std::vector<std::string> WriteFloatWeights(const Model& model, const LayerInfo& layer,
                                           NodeWriter& nodes);
// For a layer whose filters come first.
std::vector<std::string> WriteInt8Weights(const Model& model, const LayerInfo& layer,
                                          const Int8Scale& input, NodeWriter& nodes);

}  // namespace niti::onnx_export

#endif  // NITI_CORE_MODEL_ONNX_EXPORT_WEIGHTS_H_
