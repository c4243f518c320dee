#ifndef NITI_CORE_MODEL_ONNX_EXPORT_H_
#define NITI_CORE_MODEL_ONNX_EXPORT_H_

#include <cstdint>
#include <map>
#include <string>

#include "core/model/model_file.h"

namespace niti {

enum class OnnxForm : uint8_t {
  kFloat,
  // QuantizeLinear and DequantizeLinear around each layer, which runtimes fuse into int8 kernels.
  // The model must have ranges.
  kInt8,
};

// An ONNX model that takes raw float samples and gives what its task does.
std::string EncodeOnnx(const Model& model, OnnxForm form = OnnxForm::kFloat);

// What an exported file says of the model's classes and inputs.
std::map<std::string, std::string> ExportMetadata(const Model& model);

}  // namespace niti

#endif  // NITI_CORE_MODEL_ONNX_EXPORT_H_
