#include "core/model/stored_numerics.h"

#include <algorithm>

#include "core/base/error.h"
#include "core/model/model_spec.h"

namespace niti {

void UseLegacyNumerics(ModelSpec& model) {
  ForEachLayer(model.layers, [&](const LayerSpec& layer) {
    if (!layer.name.empty()) model.numerics = std::max(model.numerics, kNumericsV2);
  });
}

void DescribeArchitecture(const Architecture& architecture, nlohmann::json& description) {
  ModelSpec model = architecture.model();
  if (architecture.numerics() == kNumericsV1)
    ForEachLayer(model.layers, [](LayerSpec& layer) { layer.name.clear(); });
  description["architecture"] = ToJson(model);
  description["numerics"] = architecture.numerics().version;
}

ModelSpec ModelSpecInDescription(const nlohmann::json& description) {
  ModelSpec model = ModelSpecFromJson(description.at("architecture"), "its architecture");
  if (!description.contains("numerics")) {
    UseLegacyNumerics(model);
    return model;
  }
  const nlohmann::json& version = description["numerics"];
  if (!version.is_number_integer() || version < 1 || version > kNewestNumerics.version)
    throw InputError("its numerics is not a version from 1 to ", kNewestNumerics.version);
  model.numerics = {version.get<int>()};
  if (OldestNumerics(model) != model.numerics)
    throw InputError("its layers need newer numerics than it has");
  return model;
}

}  // namespace niti
