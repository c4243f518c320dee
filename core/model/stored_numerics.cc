#include "core/model/stored_numerics.h"

#include <algorithm>

#include "core/base/error.h"
#include "core/model/model_spec.h"

namespace niti {

bool HasNamedLayers(const ModelSpec& model) {
  bool named = false;
  ForEachLayer(model.layers, [&](const LayerSpec& layer) { named = named || !layer.name.empty(); });
  return named;
}

void UseLegacyNumerics(ModelSpec& model) {
  if (HasNamedLayers(model)) model.numerics = std::max(model.numerics, kNumericsV2);
}

void DescribeArchitecture(const Architecture& architecture, nlohmann::json& description) {
  ModelSpec model = architecture.model();
  if (architecture.numerics() == kNumericsV1) {
    ForEachLayer(model.layers, [](LayerSpec& layer) { layer.name.clear(); });
  } else {
    description["numerics"] = architecture.numerics().version;
  }
  description["architecture"] = ToJson(model);
}

ModelSpec ModelSpecInDescription(const nlohmann::json& description) {
  ModelSpec model;
  try {
    model = ModelSpecFromJson(description.at("architecture"), "its architecture");
  } catch (const InputError& error) {
    // A new operator needs no new format version.
    throw InputError(error.what(), "; if a later release wrote it, upgrade niti");
  }
  if (!description.contains("numerics")) {
    UseLegacyNumerics(model);
    return model;
  }
  const nlohmann::json& version = description["numerics"];
  if (!version.is_number_integer() || version < 1 || version > kNewestNumerics.version)
    throw InputError("its numerics is not a version from 1 to ", kNewestNumerics.version,
                     "; if a later release wrote it, upgrade niti");
  model.numerics = {version.get<int>()};
  if (OldestNumerics(model) != model.numerics)
    throw InputError("its layers need newer numerics than it has");
  return model;
}

}  // namespace niti
