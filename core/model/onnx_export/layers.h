#ifndef NITI_CORE_MODEL_ONNX_EXPORT_LAYERS_H_
#define NITI_CORE_MODEL_ONNX_EXPORT_LAYERS_H_

#include <string>

#include "core/model/onnx_export/node_writer.h"

namespace niti::onnx_export {

// Adds the nodes of all the model's layers, and returns their outputs as [batch, values]. The input
// is [batch, channels] if it has one pixel, and otherwise has its channels first. With `scales`,
// each layer's output is taken to 8 bits and back.
std::string WriteLayers(const Model& model, const Int8Scales* scales, const std::string& input,
                        NodeWriter& nodes);

}  // namespace niti::onnx_export

#endif  // NITI_CORE_MODEL_ONNX_EXPORT_LAYERS_H_
