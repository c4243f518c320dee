#ifndef NITI_CORE_MODEL_ONNX_EXPORT_H_
#define NITI_CORE_MODEL_ONNX_EXPORT_H_

#include <string>

#include "core/model/model_file.h"

namespace niti {

// An ONNX model that takes raw float samples and gives what its task does. Its weights
// stay int8, behind DequantizeLinear; its activations are floats.
std::string EncodeOnnx(const Model& model);

}  // namespace niti

#endif  // NITI_CORE_MODEL_ONNX_EXPORT_H_
