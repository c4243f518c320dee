#ifndef NITI_CORE_MODEL_MODEL_SPEC_H_
#define NITI_CORE_MODEL_MODEL_SPEC_H_

#include <nlohmann/json_fwd.hpp>
#include <string>
#include <string_view>
#include <vector>

#include "core/nn/architecture.h"

namespace niti {

std::vector<std::string> BuiltInModels();
bool IsBuiltInModel(const std::string& name);

// The TOML of a built-in model or of a file. Throws InputError.
std::string ModelToml(const std::string& name_or_path);
ModelSpec LoadModelSpec(const std::string& name_or_path);

// The JSON form has the same keys as the TOML. Throws an InputError that names `source`.
ModelSpec ModelSpecFromJson(const nlohmann::json& json, const std::string& source);
nlohmann::json ToJson(const ModelSpec& model);

// The same for one layer.
LayerSpec LayerSpecFromJson(const nlohmann::json& json);
nlohmann::json ToJson(const LayerSpec& layer);

}  // namespace niti

#endif  // NITI_CORE_MODEL_MODEL_SPEC_H_
