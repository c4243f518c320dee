#ifndef NITI_CORE_MODEL_ONNX_EXPORT_LAYERS_H_
#define NITI_CORE_MODEL_ONNX_EXPORT_LAYERS_H_

#include <string>
#include <vector>

#include "core/model/model_file.h"
#include "core/model/onnx_export/node_writer.h"

namespace niti::onnx_export {

// Writes the nodes of one of the model's layers, and returns its output. That and its inputs are
// [batch, channels, height, width], as ONNX wants them. Throws InputError if ONNX has no such
// layer.
std::string WriteLayer(const Model& model, const LayerInfo& layer, std::vector<std::string> inputs,
                       NodeWriter& nodes);

}  // namespace niti::onnx_export

#endif  // NITI_CORE_MODEL_ONNX_EXPORT_LAYERS_H_
