#ifndef NITI_CORE_MODEL_ONNX_EXPORT_RECOVERY_H_
#define NITI_CORE_MODEL_ONNX_EXPORT_RECOVERY_H_

#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "core/model/model_file.h"

// A float export has each weight exactly, and its metadata has the rest of the model. So niti can
// read its own export back as the model that it was.

namespace niti::onnx_export {

std::map<std::string, std::string> RecoveryMetadata(const Model& model);

// Nothing unless the file's graph is just what that model exports as.
std::optional<Model> RecoverModel(std::string_view bytes);

}  // namespace niti::onnx_export

#endif  // NITI_CORE_MODEL_ONNX_EXPORT_RECOVERY_H_
